// A made-up kernel memory for the typed reader. It throws if the reader asks for what it must not.
const { fieldAt } = require('../../dist/kernel-memory/layout');
const { KernelMemory } = require('../../dist/kernel-memory/memory');

const PAGE = 4096;
const STRUCT_PAGE = 64;
const DIRECT_MAP = 0xffff9a3f40000000n;
const PAGE_ARRAY = 0xffffe50d00000000n;
const IN_IMAGE = 0xffffffff81234560n;
// A device's registers lie between the two.
const RAM = [
  { start: 0, end: 64 },
  { start: 128, end: 192 },
];
const FRAMES = 192;
const SECRET = 'hunter2';

// Each field's offset and size in bytes.
const STRUCTS = {
  page: { '': [0, 64], flags: [0, 8], _mapcount: [48, 4] },
  slab: { slab_cache: [16, 8], obj_exts: [56, 8] },
  kmem_cache: { size: [8, 4], red_left_pad: [12, 4] },
  obj_cgroup: { memcg: [16, 8] },
  cgroup_subsys_state: {
    cgroup: [0, 8],
    sibling: [32, 16],
    children: [48, 16],
    flags: [64, 4],
    parent: [72, 8],
  },
  cgroup: { 'self.cgroup': [0, 8], kn: [96, 8] },
  kernfs_node: { name: [16, 8], id: [24, 8] },
  dentry: {
    ...{ d_flags: [0, 4], d_parent: [24, 8], 'd_name.len': [36, 4], 'd_name.name': [40, 8] },
    ...{ d_inode: [48, 8], d_iname: [56, 40], d_sb: [104, 8], 'd_lockref.count': [132, 4] },
    'd_u.d_alias': [176, 16],
  },
  super_block: { s_dev: [16, 4], s_root: [24, 8], s_id: [32, 32] },
  inode: {
    i_mode: [0, 2],
    i_sb: [8, 8],
    i_mapping: [16, 8],
    i_ino: [24, 8],
    i_nlink: [32, 4],
    i_rdev: [36, 4],
    i_dentry: [40, 8],
  },
  address_space: { host: [0, 8], nrpages: [8, 8] },
};
const MAPPING_IN_INODE = 64;
const OBJECTS_BIT = 8 * 40 + 16;
const POISONED_BIT = 21;

// How each kernel marks slab: the constant that its BTF has, and what goes into the struct page.
const KERNELS = {
  6.1: { constant: ['pageflags.PG_slab', 9], flags: 1n << 9n, type: 0xffffffff },
  '6.10': { constant: ['pagetype.PG_slab', 0x1000], flags: 0n, type: 0xffffefff },
  6.12: { constant: ['pagetype.PGTY_slab', 0xf5], flags: 0n, type: 0xf5000000 },
};

class MemoryImage {
  ram = Buffer.alloc(FRAMES * PAGE, SECRET);
  pages = Buffer.alloc(FRAMES * STRUCT_PAGE);
  slabFrames = new Set();
  copies = 0;
  /** Once its struct pages are damaged, any page of RAM can pass for slab. */
  arePagesTrue = true;
  #nextFrame = 2;
  #open = new Map();

  constructor(kernel = '6.12') {
    this.kernel = KERNELS[kernel];
    this.types = new Map([
      ...Object.entries(STRUCTS).flatMap(([type, fields]) =>
        Object.entries(fields).map(([name, [offset, size]]) => [
          name ? `${type}.${name}` : type,
          fieldAt(8 * offset, 8 * size),
        ]),
      ),
      ['slab.objects', fieldAt(OBJECTS_BIT, 15)],
      ['pageflags.PG_hwpoison', fieldAt(0, 0, POISONED_BIT)],
      [this.kernel.constant[0], fieldAt(0, 0, this.kernel.constant[1])],
    ]);
    for (let frame = 0; frame < FRAMES; frame++)
      this.pages.writeUInt32LE(0xffffffff, frame * STRUCT_PAGE + 48);
    // The cache of caches describes itself.
    this.caches = this.#nextFrame * PAGE;
    this.cache(64, this.caches);
    this.general = this.cache(128);
    this.dentries = this.cache(192);
    this.inodes = this.cache(256);
  }

  cache(size, own) {
    const cache = this.#objectIn(this.caches, 64);
    if (own !== undefined && cache !== own) throw new Error('the first cache is not first');
    return this.set(cache, 'kmem_cache', { size });
  }

  /** A slab of two pages. */
  slab(cache, size) {
    const frame = this.#nextFrame;
    this.#nextFrame = frame + 2 === RAM[0].end ? RAM[1].start : frame + 2;
    const at = frame * STRUCT_PAGE;
    this.pages.writeBigUInt64LE(this.kernel.flags, at);
    this.pages.writeBigUInt64LE(DIRECT_MAP + BigInt(cache), at + 16);
    this.pages.writeUInt16LE(Math.floor((2 * PAGE) / size) | 0x8000, at + OBJECTS_BIT / 8);
    this.pages.writeUInt32LE(this.kernel.type, at + 48);
    this.pages.writeBigUInt64LE(PAGE_ARRAY + BigInt(at + 1), at + STRUCT_PAGE + 8);
    this.ram.fill(0, frame * PAGE, (frame + 2) * PAGE);
    this.slabFrames.add(frame).add(frame + 1);
    return frame * PAGE;
  }

  #objectIn(cache, size) {
    const { next, end } = this.#open.get(cache) ?? {};
    const first = next + size <= end ? undefined : this.slab(cache, size);
    const object = first ?? next;
    this.#open.set(cache, {
      next: object + size,
      end: first === undefined ? end : first + 2 * PAGE,
    });
    return object;
  }

  object(cache = this.general) {
    return this.#objectIn(cache, this.ram.readUInt32LE(cache + 8));
  }

  /** A field of 8 bytes takes an address, as `{ to }`, or else its very bits. */
  set(object, type, values) {
    for (const [name, value] of Object.entries(values)) {
      const [offset, size] = STRUCTS[type][name];
      if (value?.to !== undefined) this.point(object + offset, value.to);
      else if (size === 8) this.ram.writeBigUInt64LE(BigInt(value), object + offset);
      else this.ram.writeUIntLE(value >>> 0, object + offset, size);
    }
    return object;
  }

  point(at, to) {
    this.ram.writeBigUInt64LE(to ? DIRECT_MAP + BigInt(to) : 0n, at);
  }

  text(name, at = this.object()) {
    Buffer.concat([Buffer.from(name), Buffer.alloc(1)]).copy(this.ram, at);
    return at;
  }

  /** Gives its root's dentry. */
  filesystem(name, major, minor) {
    const superblock = this.set(this.object(), 'super_block', { s_dev: major * 2 ** 20 + minor });
    this.text(name, superblock + STRUCTS.super_block.s_id[0]);
    const root = this.dentry('/', { superblock }, this.inode(superblock));
    this.set(superblock, 'super_block', { s_root: { to: root.dentry } });
    return root;
  }

  inode(superblock, { pages = 0, links = 1, mode = 0o100644, device = 0 } = {}) {
    const inode = this.object(this.inodes);
    this.set(inode + MAPPING_IN_INODE, 'address_space', { host: { to: inode }, nrpages: pages });
    return this.set(inode, 'inode', {
      ...{ i_mode: mode, i_sb: { to: superblock }, i_mapping: { to: inode + MAPPING_IN_INODE } },
      ...{ i_ino: inode / 256, i_nlink: links, i_rdev: device },
    });
  }

  /** Without a parent's dentry it is its own parent, and without an inode it is negative. */
  dentry(name, { dentry: parent, superblock }, inode = 0, references = 0) {
    const dentry = this.object(this.dentries);
    const { length } = Buffer.from(name);
    const place = this.text(name, length < 40 ? dentry + STRUCTS.dentry.d_iname[0] : undefined);
    this.set(dentry, 'dentry', {
      ...{ d_parent: { to: parent ?? dentry }, d_sb: { to: superblock }, d_inode: { to: inode } },
      ...{ 'd_name.name': { to: place }, 'd_name.len': length, 'd_lockref.count': references },
    });
    if (inode)
      this.set(inode, 'inode', { i_dentry: { to: dentry + STRUCTS.dentry['d_u.d_alias'][0] } });
    return { dentry, superblock, inode, mapping: inode + MAPPING_IN_INODE };
  }

  /** A folder is a file too. */
  file(name, parent, options) {
    return this.dentry(name, parent, this.inode(parent.superblock, options));
  }

  cgroup(name, parent, { isDying = false } = {}) {
    const memcg = this.object();
    const [children, sibling] = [memcg + 48, memcg + 32];
    this.point(children, children);
    this.point(children + 8, children);
    this.set(memcg, 'cgroup_subsys_state', {
      flags: isDying ? 0 : 2,
      parent: { to: parent?.memcg ?? 0 },
      cgroup: IN_IMAGE,
    });
    if (parent) {
      const folder = this.set(this.object(), 'kernfs_node', {
        name: { to: this.text(name) },
        id: memcg,
      });
      const cgroup = this.object();
      this.set(cgroup, 'cgroup', { 'self.cgroup': { to: cgroup }, kn: { to: folder } });
      this.set(memcg, 'cgroup_subsys_state', { cgroup: { to: cgroup } });
      const head = parent.memcg + 48;
      const last = Number(this.ram.readBigUInt64LE(head + 8) - DIRECT_MAP);
      for (const [at, to] of [
        [last, sibling],
        [sibling, head],
        [sibling + 8, last],
        [head + 8, sibling],
      ])
        this.point(at, to);
    }
    return { memcg, objcg: this.set(this.object(), 'obj_cgroup', { memcg: { to: memcg } }) };
  }

  /** Gives the slab at that frame an array with each object's obj_cgroup. */
  charge(frame, owners, stride = 8) {
    const array = this.slab(this.general, 128);
    owners.forEach((owner, index) => this.point(array + stride * index, owner));
    this.pages.writeBigUInt64LE(DIRECT_MAP + BigInt(array + 1), frame * STRUCT_PAGE + 56);
    return array;
  }

  poison(frame) {
    this.pages[frame * STRUCT_PAGE + (POISONED_BIT >> 3)] |= 1 << (POISONED_BIT & 7);
    this.slabFrames.delete(frame);
  }

  reader(blocks = 4) {
    const window = Buffer.alloc(blocks * PAGE);
    const isRam = (frame) => RAM.some(({ start, end }) => start <= frame && frame < end);
    const copy = (pointer, place) => {
      this.copies++;
      const isPages = pointer >= PAGE_ARRAY;
      const at = Number(pointer - (isPages ? PAGE_ARRAY : DIRECT_MAP));
      const frame = at / (isPages ? STRUCT_PAGE : PAGE);
      if (at % PAGE !== 0 || !isRam(frame)) throw new Error(`read outside RAM, at frame ${frame}`);
      if (!isPages && this.arePagesTrue && !this.slabFrames.has(frame))
        throw new Error(`read frame ${frame}, which is not slab`);
      (isPages ? this.pages : this.ram).copy(window, place * PAGE, at, at + PAGE);
      return true;
    };
    const source = {
      pageSize: PAGE,
      ram: RAM,
      directMap: DIRECT_MAP,
      pageArray: PAGE_ARRAY,
      window,
      copy,
    };
    return new KernelMemory(source, this.types);
  }
}

module.exports = { DIRECT_MAP, FRAMES, IN_IMAGE, KERNELS, MemoryImage, PAGE, SECRET };
