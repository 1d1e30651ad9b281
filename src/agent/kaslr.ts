// Kernel addresses give away the kernel's random offset, so none leaves the host as it is.
import { createHmac, randomBytes } from 'node:crypto';
import type { Frame, Mapping, Profile, Stack } from '../profile/model';
import { withListsAsync } from '../profile/sample-lists';
import { memoized } from '../support/memoized';
import { pacedMap } from '../support/pacing';

/** Where x86-64 links its kernel, so that there the addresses are those of vmlinux. */
const STABLE_BASE = 0xffff_ffff_8100_0000n;
const TAG_DIGITS = 12;

/** For the snapshots of one boot. */
export class AddressHider {
  private readonly secret = randomBytes(32);
  private kernel?: Mapping;

  private readonly frame = memoized((frame: Frame): Frame => {
    const { address, ...rest } = frame;
    // A frame without a name is called by its address.
    if (frame.name.startsWith('0x')) {
      const tag = createHmac('sha256', this.secret).update(frame.name).digest('hex');
      return { name: `[unnamed ${tag.slice(0, TAG_DIGITS)}]` };
    }
    const { start = 0n, end = 0n } = this.kernel ?? {};
    // Each module has an offset of its own. The encoder makes up a stable address from the name.
    if (address === undefined || address < start || address >= end) return rest;
    return { ...rest, address: address - start + STABLE_BASE };
  });

  private readonly stack = memoized((stack: Stack): Stack => stack.map(this.frame));

  async hide(profile: Profile): Promise<Profile> {
    // A start of 0 means that kallsyms is hidden.
    this.kernel = profile.mappings.find(
      ({ module, start }) => module === undefined && start !== 0n,
    );
    const hidden = await withListsAsync(profile, (list) =>
      pacedMap(profile[list] ?? [], (sample) => ({ ...sample, stack: this.stack(sample.stack) })),
    );
    const mappings = profile.mappings.map((mapping) =>
      mapping === this.kernel
        ? { ...mapping, start: STABLE_BASE, end: STABLE_BASE + mapping.end - mapping.start }
        : { ...mapping, start: 0n, end: 0n },
    );
    return { ...hidden, mappings };
  }
}
