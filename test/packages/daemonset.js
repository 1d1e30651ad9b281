// The podman command that gives a container what kubelet would give the DaemonSet's.
const fs = require('node:fs');
const YAML = require('yaml');
const { ROOT } = require('../support/cli');

const NODE_NAME = 'node-7';
const SECRETS = '/run/secrets';

/** Refuses a field that it does not know, so that the manifest cannot drift from what is tested. */
function flagsFor(fields, rules) {
  return Object.entries(fields).flatMap(([name, value]) => {
    if (!(name in rules)) throw new Error(`the test does not know how to run ${name}`);
    return rules[name]?.(value) || [];
  });
}

function podmanArguments() {
  const manifest = YAML.parse(fs.readFileSync(`${ROOT}/deploy/daemonset.yaml`, 'utf8'));
  const { containers, volumes, ...pod } = manifest.spec.template.spec;
  const [{ image, args, ...container }] = containers;
  const sourceOf = (name) => {
    const { hostPath, secret } = volumes.find((volume) => volume.name === name);
    return hostPath?.path ?? `${SECRETS}/${secret.secretName}`;
  };
  return [
    // Kubernetes' defaults. The pod has a network namespace of its own, which the test enters.
    ...['--cgroupns=private', '--network=none', '--security-opt=seccomp=unconfined'],
    ...flagsFor(pod, {
      ...{ nodeSelector: null, tolerations: null, automountServiceAccountToken: null },
      priorityClassName: (name) => name === 'system-node-critical' && '--oom-score-adj=-997',
      hostPID: (isSet) => isSet && '--pid=host',
    }),
    ...flagsFor(container, {
      ...{ imagePullPolicy: null, ports: null, readinessProbe: null, livenessProbe: null },
      name: (name) => `--name=${name}`,
      env: (variables) =>
        variables.map(
          ({ name, valueFrom }) =>
            `--env=${name}=${{ 'spec.nodeName': NODE_NAME }[valueFrom.fieldRef.fieldPath]}`,
        ),
      resources: ({ limits }) => `--memory=${limits.memory.replace(/i$/, '')}`,
      volumeMounts: (mounts) =>
        mounts.map(
          ({ name, mountPath, readOnly }) =>
            `--volume=${sourceOf(name)}:${mountPath}:${readOnly ? 'ro' : 'rw'}`,
        ),
      securityContext: (context) =>
        flagsFor(context, {
          allowPrivilegeEscalation: (isAllowed) => !isAllowed && '--security-opt=no-new-privileges',
          readOnlyRootFilesystem: (isSet) => isSet && ['--read-only', '--read-only-tmpfs=false'],
          capabilities: ({ drop, add }) => [`--cap-drop=${drop}`, `--cap-add=${add}`],
          seLinuxOptions: ({ type }) => `--security-opt=label=type:${type}`,
        }),
    }),
    image,
    ...args,
  ];
}

module.exports = { NODE_NAME, podmanArguments };
