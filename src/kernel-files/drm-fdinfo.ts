// What /proc says of a descriptor of a GPU: Documentation/gpu/drm-usage-stats.rst has the format.
import { fieldIn } from './bpf-map';

// Drivers' names for RAM, as against a card's own memory.
const RAM_REGION = /^(memory|system\d*|gtt|cpu)$/;
const ROW = /^drm-(resident|memory|total|shared)-([\w-]+):\s*(\d+)\s*(KiB|MiB)?$/gm;
const UNITS = { KiB: 2 ** 10, MiB: 2 ** 20 };

export interface GpuClient {
  readonly driver: string;
  /** Descriptors with the same one are of the same client, and have the same buffers. */
  readonly id: string;
  /** Of its buffers that are in RAM. */
  readonly bytes: number;
  /** How much of that another client may have too. */
  readonly sharedBytes: number;
}

/** Nothing if the driver does not report its memory. */
export function parseGpuClient(fdinfo: string): GpuClient | undefined {
  const driver = fieldIn(fdinfo, 'drm-driver');
  const regions = new Map<string, Partial<Record<string, number>>>();
  for (const [, key = '', region = '', amount, unit] of fdinfo.matchAll(ROW)) {
    const bytes = Number(amount) * (unit ? UNITS[unit as keyof typeof UNITS] : 1);
    if (RAM_REGION.test(region)) regions.set(region, { ...regions.get(region), [key]: bytes });
  }
  if (!driver || regions.size === 0) return undefined;
  let bytes = 0;
  let sharedBytes = 0;
  // `memory` is amdgpu's older word for `resident`. A driver that has neither tells only the total.
  for (const { resident, memory, total, shared = 0 } of regions.values()) {
    const inRam = resident ?? memory ?? total ?? 0;
    bytes += inRam;
    sharedBytes += Math.min(inRam, shared);
  }
  const id = `${driver} ${fieldIn(fdinfo, 'drm-pdev') ?? ''} ${fieldIn(fdinfo, 'drm-client-id')}`;
  return { driver, id, bytes, sharedBytes };
}
