// Ways to pile up the kernel's objects. Each takes a count, and resolves to who should be named.
const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { startHolder, startHolderThrough } = require('../../support/holder');
const { keep, set, shell } = require('./tools');

const BPF_FOLDER = '/sys/fs/bpf';
const DISK = '/run/disk';

const by = (name, way, ...more) => {
  return async (count) => ({ pid: (await keep(startHolder(name, way, count, ...more))).pid });
};

/** For what stays when its maker has ended. */
async function leftBy(launcher, way, count, ...more) {
  await (await startHolderThrough(launcher, 'tp-maker', way, count, ...more)).stop();
}

const inNamespace = (name) => ['nsenter', `--net=/run/netns/${name}`];

function folders(top, count) {
  for (let index = 0; index < count; index++) fs.mkdirSync(`${top}/${index}`, { recursive: true });
  return top;
}

/** Files on a disk, whose inodes the kernel can drop unless something holds them. */
async function makeFiles(name, count) {
  if (!fs.existsSync(DISK))
    shell(`mkfs.ext4 -q -N 200000 -E lazy_itable_init=1,lazy_journal_init=1,nodiscard /dev/vda
      mkdir ${DISK} && mount -o noinit_itable /dev/vda ${DISK}`);
  fs.mkdirSync(`${DISK}/${name}`);
  await leftBy([], 'empty_files', count, `${DISK}/${name}`);
}

function addDevice(name, address, ip = 'ip') {
  shell(`${ip} link add ${name} type dummy && ${ip} address add ${address} dev ${name}
    ${ip} link set ${name} addrgenmode none && ${ip} link set ${name} up`);
}

/** It takes a quarter of an hour to let out each packet for 10.2.0.2. */
function addNetem() {
  addDevice('d2', '10.2.0.1/24');
  shell('tc qdisc add dev d2 root netem rate 8bit limit 100000');
}

function pinned(way, name) {
  return async (count) => {
    const path = `${BPF_FOLDER}/${name}`;
    shell(`mountpoint -q ${BPF_FOLDER} || mount -t bpf bpf ${BPF_FOLDER}; mkdir ${path}`);
    await leftBy([], way, count, path);
    return { path };
  };
}

/** The clients' own ends of the connections are gone a second later. */
const onceClientsAreGone = (make) => async (count) => {
  const holder = await make(count);
  const lingering = () => / (tw|orphan) [1-9]/.test(fs.readFileSync('/proc/net/sockstat', 'utf8'));
  while (lingering()) await sleep(200);
  return holder;
};

/** What a pile needs before it starts, and which is not part of it. */
const PREPARE = {
  reopened: () => fs.writeFileSync('/run/batch', ''),
  inotify(count) {
    set('/proc/sys/fs/inotify/max_user_watches', 100_000);
    return makeFiles('watched', count);
  },
  fanotify: (count) => makeFiles('marked', count),
  openFiles: (count) => makeFiles('opened', count),
  bindMounts: () => folders('/run/volumes', 1000),
  tmpfsMounts: () => folders('/run/secrets', 1000),
  mountNamespaces() {
    folders('/run/layers', 100);
    shell('for folder in /run/layers/*; do busybox mount --bind /sys/kernel $folder; done');
  },
  conntrack() {
    shell(`ip netns add router && ip -n router link set lo up
      ip netns exec router nft 'add table ip t; add chain ip t c { type filter hook output priority 0; }; add rule ip t c ct state new'
      ip netns exec router sysctl -q net.netfilter.nf_conntrack_udp_timeout=3600`);
    set('/proc/sys/net/netfilter/nf_conntrack_max', 262144);
  },
};

const MAKERS = {
  async netem(count) {
    addNetem();
    await leftBy([], 'packets', count, '10.2.0.2');
    return { device: 'd2' };
  },
  /** Under a shaper that lets nothing through, in another namespace. */
  async shaped(count) {
    shell('ip netns add shaper');
    addDevice('d3', '10.3.0.1/24', 'ip -n shaper');
    shell(`tc -n shaper qdisc add dev d3 root handle 1: tbf rate 8bit burst 1500 limit 1000
      tc -n shaper qdisc add dev d3 parent 1:1 pfifo limit 90000`);
    await leftBy(inNamespace('shaper'), 'mixed_packets', count, '10.3.0.2');
    return { device: 'd3' };
  },
  async tun(count) {
    shell(`ip tuntap add tun0 mode tun && ip address add 10.4.0.1/24 dev tun0
      ip link set tun0 addrgenmode none && ip link set tun0 txqueuelen 32000 up`);
    return { ...(await by('tp-vpn', 'unread_tun', '10.4.0.2')(count)), device: 'tun0' };
  },
  closeWait: onceClientsAreGone(by('tp-server', 'close_wait', '8080')),
  inRing: onceClientsAreGone(by('tp-ring', 'sockets_in_ring', '8081')),
  inFlight: onceClientsAreGone(by('tp-broker', 'sockets_in_flight', '8082')),
  idleSockets: by('tp-idle', 'idle_sockets'),
  unixSockets: by('tp-bus', 'unix_pairs'),
  async timeWait(count) {
    set('/proc/sys/net/ipv4/tcp_max_tw_buckets', 200000);
    await leftBy([], 'time_wait', count, '8083');
    return {};
  },
  async conntrack(count) {
    await leftBy(inNamespace('router'), 'packet_to_each', count, '127.1.0.0');
    return { path: '/run/netns/router', netns: `net:[${fs.statSync('/run/netns/router').ino}]` };
  },
  async neighbours(count) {
    for (const level of [1, 2, 3])
      set(`/proc/sys/net/ipv4/neigh/default/gc_thresh${level}`, 200000);
    addDevice('d5', '11.0.0.1/8');
    await leftBy([], 'packet_to_each', count, '11.1.0.0');
    return { device: 'd5' };
  },
  netByDescriptor: by('tp-runtime', 'net_namespaces'),
  netBySocket: by('tp-prober', 'net_namespaces_by_socket'),
  netByMount(count) {
    const commands = Array.from({ length: count }, (_, index) => `netns add cni-${index}\n`);
    fs.writeFileSync('/run/batch', commands.join(''));
    shell('ip -batch /run/batch');
    return { path: '/run/netns' };
  },
  mountNamespaces: by('tp-sandbox', 'mount_namespaces'),
  bindMounts: by('tp-volumes', 'bind_mounts', '/run/volumes'),
  tmpfsMounts: by('tp-secrets', 'tmpfs_mounts', '/run/secrets'),
  epoll: by('tp-poller', 'epoll_items'),
  inotify: by('tp-indexer', 'inotify_watches', `${DISK}/watched`),
  fanotify: by('tp-scanner', 'fanotify_marks', `${DISK}/marked`),
  openFiles: by('tp-reader', 'open_files', `${DISK}/opened`),
  reopened: by('tp-config', 'reopened_file', '/run/batch'),
  eventfds: by('tp-events', 'eventfds'),
  pipes: by('tp-pipes', 'empty_pipes'),
  async mappings(count) {
    set('/proc/sys/vm/max_map_count', 1000000);
    return by('tp-mapper', 'mappings')(count);
  },
  threads: by('tp-pool', 'threads'),
  zombies: by('tp-parent', 'zombies'),
  programs: by('tp-loader', 'bpf_programs'),
  pinnedPrograms: pinned('bpf_programs', 'filters'),
  pinnedMaps: pinned('small_bpf_maps', 'tables'),
  pinnedLargeMaps: pinned('large_bpf_maps', 'caches'),
  sysv: by('tp-sender', 'sysv_messages', '900'),
  posix: by('tp-orders', 'posix_messages', '6000'),
};

module.exports = { addNetem, MAKERS, PREPARE };
