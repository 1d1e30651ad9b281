// Compares our owner table with a page_owner dump, page by page.
const fs = require('node:fs');

function* recordsOf(dump) {
  for (const record of dump.split('\n\n')) {
    const [, order, time, frame] = /order (\d+),.* ts (\d+) ns\nPFN (\w+)/.exec(record) ?? [];
    const frames = [...record.matchAll(/^ (.+)$/gm)].map(([, text]) => text);
    if (order) yield { first: Number(frame), pages: 2 ** order, time: Number(time), frames };
  }
}

/**
 * page_owner's stack starts deeper in the allocator, and ends after 16 frames or at an exception.
 * Every frame that it has above the allocator's entry must be ours too, offset included.
 */
function isSameStack(theirs, site) {
  const name = (frame) => frame.split('+')[0];
  const entry = theirs.findLastIndex((frame) => name(frame) === name(site.frames[0]));
  const [their, our] = [theirs.slice(entry + 1), site.frames.slice(1)];
  const common = site.comm === '[interrupt]' ? Math.min(their.length, our.length) : their.length;
  return (
    entry >= 0 && common > 0 && their.slice(0, common).every((frame, index) => frame === our[index])
  );
}

function compareOwners(
  file,
  { startedAt, comparedAt, sites, sections, framesPerSection, siteBits },
) {
  const [before, after] = ['owners-before', 'owners-after'].map(
    (name) => new BigUint64Array(Uint8Array.from(fs.readFileSync(file(name))).buffer),
  );
  const slotOf = (frame) =>
    sections.indexOf(Math.floor(frame / framesPerSection)) * framesPerSection +
    (frame % framesPerSection);
  const counts = { theirs: 0, same: 0, ours: 0, onlyOurs: 0 };
  const kinds = new Set();
  const confirmed = new Set();
  const disagreements = new Set();

  for (const { first, pages, time, frames } of recordsOf(
    fs.readFileSync(file('page_owner.txt'), 'latin1'),
  )) {
    for (let frame = first; frame < first + pages; frame++) {
      const slot = slotOf(frame);
      const site = sites[BigInt.asUintN(siteBits, before[slot])];
      const agrees = site !== undefined && isSameStack(frames, site);
      if (agrees) confirmed.add(slot);
      if (time < startedAt || time > comparedAt) continue;
      counts.theirs++;
      counts.same += agrees;
      if (agrees) kinds.add(site.kind);
      else disagreements.add(`${frames.join(' ')} / ${site?.frames.join(' ')}`);
    }
  }
  after.forEach((value, slot) => {
    // The dump takes a while, and rightly lacks a page that was freed meanwhile.
    if (BigInt.asUintN(siteBits, value) === 0n || value !== before[slot]) return;
    counts.ours++;
    counts.onlyOurs += !confirmed.has(slot);
  });
  return { ...counts, kinds: [...kinds], disagreements: [...disagreements].slice(0, 5) };
}

module.exports = { compareOwners };
