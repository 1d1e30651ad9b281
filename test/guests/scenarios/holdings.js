// Memory that is large only in sum, or whose name or size the kernel gives wrongly.
const { explain } = require('../../..');
const { startHolder } = require('../../support/holder');
const { watchedLongEnough } = require('./long-enough');
const { keep, meminfo, set, shell, stopAll } = require('./tools');

const hold = (...given) => keep(startHolder(...given));

async function explained(options) {
  const explanation = await explain(options);
  return { ...explanation, profile: undefined };
}

exports.manySmall = async () => {
  shell(
    'mkdir /run/spool /run/ram && mount -t ramfs none /run/ram && head -c 128M /dev/zero > /run/ram/blob',
  );
  await hold('tp-spool', 'many_deleted', 112, '/run/spool');
  await hold('tp-frames', 'many_memfds', 96);
  await hold('tp-maps', 'many_bpf_maps', 96);
  await hold('tp-empty', 'bpf_empty_percpu', 0);
  const explanation = await explained();
  await stopAll();
  shell('umount /run/ram');
  return explanation;
};

exports.longNames = async () => {
  // The kernel does not tell which dentries have the long names, so there are few others.
  set('/proc/sys/vm/drop_caches', 2);
  const before = meminfo('SReclaimable');
  await hold('tp-lookups', 'long_negative_dentries', 32);
  const result = { takenBytes: meminfo('SReclaimable') - before, explanation: await explained() };
  set('/proc/sys/vm/drop_caches', 3);
  return result;
};

exports.mergedCache = async () => {
  await hold('tp-epoll', 'hidden_epoll_items', 0);
  return watchedLongEnough((duration) => explained({ duration }), 15_000);
};

/** Its objects are in slabs of one page, where the kernel prefers eight. */
exports.smallSlabs = async () => {
  await hold('tp-fragments', 'messages_in_fragments', 48);
  return {
    slabinfo: shell('grep -E "^(kmalloc-cg|msg_msg)-4k " /proc/slabinfo'),
    explanation: await explained({ countersOnly: true }),
  };
};
