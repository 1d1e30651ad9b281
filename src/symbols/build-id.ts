const NT_GNU_BUILD_ID = 3;
const NOTE_HEADER_BYTES = 12;

const padded = (length: number): number => Math.ceil(length / 4) * 4;

/** The GNU build id in a run of ELF notes, in hex. */
export function buildIdIn(notes: Buffer): string | undefined {
  for (let at = 0; at + NOTE_HEADER_BYTES <= notes.length;) {
    const [nameBytes, contentBytes] = [notes.readUInt32LE(at), notes.readUInt32LE(at + 4)];
    const name = at + NOTE_HEADER_BYTES;
    const content = name + padded(nameBytes);
    const isGnu = notes.toString('latin1', name, name + nameBytes) === 'GNU\0';
    if (isGnu && notes.readUInt32LE(at + 8) === NT_GNU_BUILD_ID)
      return notes.toString('hex', content, content + contentBytes);
    at = content + padded(contentBytes);
  }
  return undefined;
}
