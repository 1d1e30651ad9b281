// The guest of the suites on pods: a large node with an empty disk.
const { guestWith } = require('./guest');

// QEMU keeps what is written in a temporary file.
const DISK = ['-drive', 'driver=null-co,size=4G,read-zeroes=on,snapshot=on,if=virtio'];
const NODE = { memory: '8G', built: [], modules: ['virtio_blk', 'ext4', 'overlay'], qemu: DISK };

const podGuest = (kernel, scenarios) => guestWith({ ...NODE, kernel, scenarios });

module.exports = { NODE, podGuest };
