// Lays out pods as kubelet and containerd do: their cgroups, their logs' names, and their volumes.
const { execFileSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const { startHolderThrough } = require('../../support/holder');
const { keep, set, shell, stopAll } = require('./tools');

const PODS = '/kubepods.slice';
const V1 = '/run/memory';
const isV1 = () => fs.existsSync(`${V1}/release_agent`);
const folderOf = (cgroup) => (isV1() ? V1 : '/sys/fs/cgroup') + cgroup;

/** /var/lib is then on the guest's disk. */
function prepareNode({ version = 2 } = {}) {
  if (fs.existsSync('/var/log/containers') && fs.existsSync('/var/lib/lost+found')) return;
  shell(`set -e
    mkfs.ext4 -q -E lazy_itable_init=1,lazy_journal_init=1,nodiscard /dev/vda
    mount -o noinit_itable /dev/vda /var/lib
    mount -t tmpfs tmpfs /var/log && mkdir /var/log/pods /var/log/containers`);
  if (version === 1) shell(`mkdir ${V1} && mount -t cgroup -o memory memory ${V1}`);
  else set('/sys/fs/cgroup/cgroup.subtree_control', '+memory');
  makeCgroup(PODS, { hasChildren: true });
}

function makeCgroup(cgroup, { limit, hasChildren } = {}) {
  const folder = folderOf(cgroup);
  fs.mkdirSync(folder);
  if (limit) set(`${folder}/${isV1() ? 'memory.limit_in_bytes' : 'memory.max'}`, limit);
  if (hasChildren && !isV1()) set(`${folder}/cgroup.subtree_control`, '+memory');
}

/** Runs programs in a cgroup. */
function inCgroup(cgroup) {
  const launcher = ['sh', '-c', 'echo $$ >"$0" && exec "$@"', `${folderOf(cgroup)}/cgroup.procs`];
  return {
    launcher,
    hold: (...given) => keep(startHolderThrough([...launcher, 'unshare', '-m'], ...given)),
    run: (line) =>
      execFileSync(launcher[0], [...launcher.slice(1), 'sh', '-c', line], { encoding: 'utf8' }),
  };
}

/** The pod shop/NAME, with one container, `app`. */
function makePod(name, limit = '128M') {
  const id = createHash('sha256').update(name).digest('hex');
  const uid = id.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5');
  const cgroup = `${PODS}/kubepods-pod${uid.replaceAll('-', '_')}.slice`;
  const container = `${cgroup}/cri-containerd-${id}.scope`;
  makeCgroup(cgroup, { limit, hasChildren: true });
  makeCgroup(container, { limit });
  fs.mkdirSync(`/var/log/pods/shop_${name}_${uid}`);
  set(`/var/log/containers/${name}_shop_app-${id}.log`, '');
  const read = (file) => fs.readFileSync(`${folderOf(cgroup)}/memory.${file}`, 'utf8');
  return {
    ...{ id, cgroup, container, read },
    ...inCgroup(container),
    usage: () => Number(read(isV1() ? 'usage_in_bytes' : 'current')),
    stat: () =>
      Object.fromEntries([...read('stat').matchAll(/(\w+) (\d+)/g)].map(([, a, b]) => [a, +b])),
    emptyDir(volume, { inMemory = false } = {}) {
      const path = `/var/lib/kubelet/pods/${uid}/volumes/kubernetes.io~empty-dir/${volume}`;
      fs.mkdirSync(path, { recursive: true });
      if (inMemory) shell(`mount -t tmpfs tmpfs ${path}`);
      return path;
    },
    /** Its container's root, an overlay with an empty /tmp and /data. */
    root() {
      const layers = `/var/lib/containerd/snapshots/${name}`;
      const root = `/run/containerd/k8s.io/${id}/rootfs`;
      shell(`set -e
        mkdir -p ${root} ${layers}/image/tmp ${layers}/image/data ${layers}/fs ${layers}/work
        mount -t overlay -o lowerdir=${layers}/image,upperdir=${layers}/fs,workdir=${layers}/work overlay ${root}`);
      return { root, upper: `${layers}/fs` };
    },
  };
}

/** Leaves the node without pods, files or cached pages. */
async function clearNode() {
  await stopAll();
  shell(`for mount in $(grep -oE ' /(var/lib/kubelet|run/containerd)/[^ ]+' /proc/mounts); do umount $mount; done
    rm -rf /var/lib/kubelet /var/lib/containerd; sync; echo 3 >/proc/sys/vm/drop_caches
    find ${folderOf(PODS)} -mindepth 1 -depth -type d -exec rmdir {} +`);
}

module.exports = { clearNode, folderOf, inCgroup, makeCgroup, makePod, PODS, prepareNode };
