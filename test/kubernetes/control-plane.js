// A control plane of Kubernetes on the host's loopback, from the programs that scripts/test-systems fetches.
const { spawn } = require('node:child_process');
const { randomUUID } = require('node:crypto');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { CACHE } = require('../guests/kernels');
const { sh } = require('../packages/release');
const { eventually } = require('../support/cli');

const programNamed = (name) => `${CACHE}/kubernetes-programs/bin/${name}`;

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => net.createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

class ControlPlane {
  token = randomUUID();
  #children = [];

  async start(folder) {
    const [port, etcdPort, peerPort] = await freePorts(3);
    Object.assign(this, { folder, port });
    fs.mkdirSync(folder);
    fs.writeFileSync(`${folder}/tokens`, `${this.token},admin,1,system:masters\n`);
    fs.writeFileSync(`${folder}/kubeconfig`, this.kubeconfig(`127.0.0.1:${port}`));
    sh('openssl genrsa -out "$1"', `${folder}/accounts.key`);

    const [etcd, peer] = [etcdPort, peerPort].map((each) => `http://127.0.0.1:${each}`);
    this.#spawn('etcd', {
      ...{ 'listen-client-urls': etcd, 'advertise-client-urls': etcd },
      ...{ 'listen-peer-urls': peer, 'initial-advertise-peer-urls': peer },
      'initial-cluster': `default=${peer}`,
    });
    this.#spawn('kube-apiserver', {
      ...{ 'bind-address': '127.0.0.1', 'advertise-address': '127.0.0.1', 'secure-port': port },
      ...{ 'etcd-servers': etcd, 'cert-dir': 'certificates', 'endpoint-reconciler-type': 'none' },
      ...{ 'token-auth-file': 'tokens', 'authorization-mode': 'RBAC' },
      'service-cluster-ip-range': '10.96.0.0/16',
      'service-account-issuer': 'test',
      'service-account-key-file': 'accounts.key',
      'service-account-signing-key-file': 'accounts.key',
    });
    await eventually(() => this.#isReady(), 'the API server');
    const client = { kubeconfig: 'kubeconfig', 'leader-elect': false, 'secure-port': 0 };
    this.#spawn('kube-controller-manager', client);
    this.#spawn('kube-scheduler', client);
  }

  async stop() {
    const running = this.#children.filter((child) => child.kill('SIGKILL'));
    await Promise.all(running.map((child) => once(child, 'exit')));
  }

  kubeconfig(address) {
    const cluster = { server: `https://${address}`, 'insecure-skip-tls-verify': true };
    return JSON.stringify({
      ...{ apiVersion: 'v1', kind: 'Config', 'current-context': 'test' },
      clusters: [{ name: 'test', cluster }],
      users: [{ name: 'test', user: { token: this.token } }],
      contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
    });
  }

  kubectl(...args) {
    const own = [`--kubeconfig=${this.folder}/kubeconfig`, `--cache-dir=${this.folder}/cache`];
    return sh('"$@"', programNamed('kubectl'), ...own, ...args);
  }

  #isReady() {
    try {
      return this.kubectl('get', '--raw', '/readyz') === 'ok';
    } catch {
      return false;
    }
  }

  #spawn(program, flags) {
    const log = fs.openSync(`${this.folder}/${program}.log`, 'w');
    const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
    this.#children.push(
      spawn(programNamed(program), args, { cwd: this.folder, stdio: ['ignore', log, log] }),
    );
    fs.closeSync(log);
  }
}

module.exports = { ControlPlane, programNamed };
