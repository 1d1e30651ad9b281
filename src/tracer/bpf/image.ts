// Opens the compiled BPF object, with the settings written into its code. bpf/state.h says why.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../support/package-root';
import type { Addon, BpfObject } from './addon';
import { layoutsOf, type Layouts } from './layouts';

// A 64-bit constant takes two instructions of 8 bytes. Each ends with half of it.
const LOAD_CONSTANT = { opcode: 0x18, low: 4, second: 8, high: 12 };

const readImage = (): Buffer => readFileSync(join(PACKAGE_ROOT, 'bpf', 'trace_pages.bpf.o'));

/** For its layouts and the sizes of its maps. Without settings it is not fit to load. */
export function openBpfObject(addon: Addon): BpfObject {
  return new addon.BpfObject(readImage());
}

export async function inspectBpfObject<Result>(
  addon: Addon,
  inspect: (bpf: { object: BpfObject; layouts: Layouts }) => Result,
): Promise<Result> {
  const object = openBpfObject(addon);
  try {
    return inspect({ object, layouts: layoutsOf(object) });
  } finally {
    await object.close();
  }
}

/** `settings` is a `struct settings`. */
export function openWithSettings(addon: Addon, layouts: Layouts, settings: Buffer): BpfObject {
  const { opcode, low, second, high } = LOAD_CONSTANT;
  const image = readImage();
  const mark = Buffer.from(Uint32Array.of(layouts.constant('SETTING_MARK')).buffer);
  for (let at = image.indexOf(mark); at >= 0; at = image.indexOf(mark, at + 1)) {
    const start = at - high;
    if (image[start] !== opcode || image.readUInt32LE(start + second) !== 0) continue;
    const [offset, size] = [image.readUInt16LE(start + low), image.readUInt16LE(start + low + 2)];
    const value = Buffer.concat([settings.subarray(offset, offset + size)], 8);
    value.copy(image, start + low, 0, 4);
    value.copy(image, start + high, 4, 8);
  }
  const object = new addon.BpfObject(image);
  object.setInitialValue('.rodata.settings', settings);
  return object;
}
