// The release's archive, which the test has unpacked in the shared folder.
const fs = require('node:fs');
const { totalOf } = require('../../support/profiles');
const { WORKLOAD } = require('../../support/workload');
const { shell } = require('./tools');

exports.traces = () => {
  const command = `cat /proc/$PPID/maps > /run/tmp/maps; exec ${WORKLOAD} "shmem 16"`;
  const profile = JSON.parse(
    shell(
      `/run/shared/archive/bin/trace-pages --comm workload --format json -- sh -c '${command}'`,
    ),
  );
  const libraries = fs.readFileSync('/run/tmp/maps', 'utf8').matchAll(/ \/usr\/lib\/.*\/(.*)/g);
  return {
    pageSize: profile.pageSize,
    heldBytes: totalOf(profile, { kind: 'shmem' }).allocBytes,
    fromSystem: [...new Set([...libraries].map(([, name]) => name))].sort(),
  };
};
