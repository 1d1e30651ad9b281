// What the kinds of pile may ask before anything is looked at.
import type { HostFiles } from '../../../host/host-files';
import { bytesIn } from '../../account/parts';
import { cachesNamed } from '../../piles/cost';
import type { PileCounters } from '../../piles/sources';
import type { Limit } from '../../readings/piles';
import type { Readings } from '../../readings/readings';

export interface Counted {
  readonly readings: Readings;
  readonly zombies: ReadonlyMap<number, number>;
  readonly bpfMapCount: number;
  /** The size of the smallest pile that is wanted. */
  readonly leastBytes: number;
}

export class HostCounters implements PileCounters {
  readonly readings: Readings;
  readonly zombies: ReadonlyMap<number, number>;
  readonly bpfMapCount: number;
  private readonly hasMuchSlab: boolean;

  constructor(
    protected readonly files: HostFiles,
    { readings, zombies, bpfMapCount, leastBytes }: Counted,
  ) {
    this.readings = readings;
    this.zombies = zombies;
    this.bpfMapCount = bpfMapCount;
    this.hasMuchSlab = (readings.meminfo?.SUnreclaim ?? 0) >= leastBytes / 2;
  }

  cacheBytes(...names: (string | RegExp)[]): number {
    if (!this.readings.slabCaches) return this.hasMuchSlab ? Infinity : 0;
    return bytesIn(names.flatMap((name) => cachesNamed(this.readings, name)));
  }

  text(path: string): string {
    return this.files.optional(path);
  }

  names(folder: string): string[] {
    return this.files.names(folder);
  }

  setting(name: string): Limit | undefined {
    const value = Number(this.text(`/proc/sys/${name.replaceAll('.', '/')}`));
    return value > 0 ? { name, value } : undefined;
  }
}
