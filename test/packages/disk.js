// A guest that boots a Debian with systemd from a disk, and runs a script from its shared folder.
const fs = require('node:fs');
const { runQemu } = require('../guests/qemu');
const { sh } = require('./release');

const KERNEL = 'stock-6.12';

function writeDisk(root, disk, size) {
  fs.cpSync(`${__dirname}/boots/job.service`, `${root}/etc/systemd/system/job.service`);
  sh('/usr/sbin/mke2fs -q -t ext4 -d "$1" "$2" "$3"', root, disk, size);
}

/** Runs `boots/JOB.sh` of the shared folder. Resolves to what the console showed. */
function bootDisk(disk, shared, job, { modules = [], qemu = [], ...options } = {}) {
  fs.cpSync(`${__dirname}/boots`, `${shared}/boots`, { recursive: true });
  return runQemu(shared, {
    kernel: KERNEL,
    modules: ['virtio_blk', 'crc32c_generic', 'ext4', 'overlay', ...modules],
    boot: `disk=/dev/vda job=${job} systemd.unit=multi-user.target systemd.wants=job.service systemd.mask=getty.target systemd.show_status=error`,
    qemu: ['-drive', `file=${disk},format=raw,if=virtio,cache=unsafe`, ...qemu],
    ...options,
  });
}

module.exports = { bootDisk, KERNEL, writeDisk };
