// The buffers that programs have on GPUs, as far as they are in RAM and the driver reports them.
import { parseGpuClient } from '../../../kernel-files/drm-fdinfo';
import { counted, formatBytes } from '../../../support/units';
import type { Found, PileKind } from '../kind';
import { holderTitle, pidOf } from '../words';

/** These take pages for themselves. The others keep buffers in shared memory. */
const WITH_OWN_PAGES = /^(amdgpu|xe|nouveau|radeon)$/;

export const gpuBuffers: PileKind = {
  id: 'gpu-buffers',
  noun: 'GPU clients',
  madeBy: /drm_ioctl|drm_gem|ttm_/,
  // Programs are meant to use a GPU.
  severity: 'if-short',
  mostBytes: (counters) =>
    counters.names('/sys/class/drm').some((name) => name.startsWith('renderD')) ? Infinity : 0,
  async read(sources) {
    const seen = new Set<string>();
    const found: Found[] = [];
    const groups = (await sources.openFiles()).filter(({ type }) => type === 'gpu');
    for (const { process, descriptors } of groups) {
      for (const descriptor of descriptors) {
        const client = parseGpuClient(sources.text(`/proc/${process.pid}/fdinfo/${descriptor}`));
        if (!client || seen.has(client.id)) continue;
        seen.add(client.id);
        const { driver, bytes, sharedBytes } = client;
        const cost = WITH_OWN_PAGES.test(driver)
          ? sources.cost().pages(bytes, 'device', 'unaccounted')
          : sources.cost().memory('shmem', bytes);
        const groups = [{ name: 'shared bytes', count: sharedBytes }];
        found.push({ process, device: driver, count: 1, cost, groups });
      }
    }
    return found;
  },
  describe(pile) {
    const { count, device, bytes, groups: [shared] = [] } = pile;
    return {
      lead: `${holderTitle(pile)} holds the buffers of ${counted(count, 'client')} of the GPU driver ${device}`,
      evidence: [
        !!shared &&
          shared.count >= bytes / 10 &&
          `Other programs may have ${formatBytes(shared.count)} of that too.`,
      ],
      advice: 'They go when the program frees them, or is restarted.',
      next: `grep -h ^drm- /proc/${pidOf(pile)}/fdinfo/*`,
    };
  },
};
