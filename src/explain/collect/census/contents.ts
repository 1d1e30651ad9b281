// One look at what is in the memory: the walk takes samples, and the typed reader names them.
import type { Cgroups } from '../../../kernel-memory/cgroups';
import { NULL, type Address, type KernelMemory } from '../../../kernel-memory/memory';
import { cgroupsIn, objectsIn, type KernelObjects } from '../../../kernel-memory/objects';
import { unsupported } from '../../../support/errors';
import { words } from '../../../tracer/bpf/struct';
import type { Contents, DyingGroup } from '../../readings/contents';
import { meminfoSum, type Readings } from '../../readings/readings';
import { dyingGroupsIn } from './dying-cgroups';
import { fileUseIn } from './file-use';
import type { HostPaths } from './host-paths';
import { PageSamples, strideFor } from './page-samples';
import type { WalkedPages } from './pages';
import type { CensusPrograms } from './programs';
import { hostDentries, slabUseOfCgroups } from './slab-use';

// How many pages are looked at. So the time and the memory that it takes do not grow with the host.
const FILE_SAMPLES = { host: 8192, chosen: 16_384, suspect: 2048 };
// A slab holds the objects of many cgroups, so one cgroup's are found among those of the host.
const SLAB_SAMPLES = { host: 16_384, chosen: 8192, suspect: 2048, most: 40_000 };
// For a chosen cgroup it is worth reading up to so many pages, as all of them give exact figures.
const READ_WHOLE = { ownFilePages: 32_768, hostSlabPages: 81_920 };
// Less than this of a suspect has no bearing on why it is full.
const SLAB_BEARING_SHARE = 0.1;

export interface CgroupToRead {
  readonly cgroup: string;
  /** The inode number of its folder, which is how the kernel's own objects name it. */
  readonly id: number;
  readonly isChosen: boolean;
  readonly bytes: number;
  readonly fileBytes: number;
  readonly slabBytes: number;
}

export interface ContentsRequest {
  readonly totals: Readings;
  readonly paths: HostPaths;
  readonly ofHost: boolean;
  readonly ofDyingCgroups: boolean;
  readonly cgroups: readonly CgroupToRead[];
}

export interface FoundContents {
  readonly ofHost?: Contents;
  readonly byCgroup: ReadonlyMap<string, Contents>;
  readonly dyingGroups?: readonly DyingGroup[];
}

const roleOf = ({ isChosen }: CgroupToRead): 'chosen' | 'suspect' =>
  isChosen ? 'chosen' : 'suspect';

export function objectsAfter(memory: KernelMemory, { cacheAddresses }: WalkedPages): KernelObjects {
  const dentryCache = memory.addressIn(words(cacheAddresses.get('dentry') ?? 0n), 0);
  if (dentryCache <= NULL) throw unsupported('the slab cache dentry was not found');
  return objectsIn(memory, dentryCache);
}

export function cacheNamesAfter(
  memory: KernelMemory,
  { cacheAddresses }: WalkedPages,
): Map<Address, string> {
  return new Map(
    [...cacheAddresses].map(([name, pointer]) => [memory.addressIn(words(pointer), 0), name]),
  );
}

export class ContentsReader {
  readonly samples: PageSamples;
  private readonly cgroups?: Cgroups;
  private readonly strideOfCharges: number;
  private readonly withSlab: readonly CgroupToRead[];

  /** Make it just before the walk. */
  constructor(
    programs: CensusPrograms,
    records: Buffer,
    private readonly memory: KernelMemory,
    private readonly request: ContentsRequest,
  ) {
    const { totals, cgroups } = request;
    const stride = (bytes = 0, samples: number): number =>
      strideFor(bytes / totals.pageSize, samples);
    this.withSlab = cgroups.filter(
      ({ isChosen, slabBytes, bytes }) => isChosen || slabBytes >= SLAB_BEARING_SHARE * bytes,
    );
    const slabBytes = meminfoSum(totals, 'Slab');
    const wanted = this.withSlab.map((each) => stride(each.slabBytes, SLAB_SAMPLES[roleOf(each)]));
    const readsAllSlab =
      cgroups.some(({ isChosen }) => isChosen) && stride(slabBytes, READ_WHOLE.hostSlabPages) === 1;
    this.strideOfCharges = readsAllSlab
      ? 1
      : Math.max(stride(slabBytes, SLAB_SAMPLES.most), Math.min(...wanted));
    const ofSlab = Math.min(stride(slabBytes, SLAB_SAMPLES.host), this.strideOfCharges);
    const strideOfFiles = (cgroup: CgroupToRead): number =>
      cgroup.isChosen && stride(cgroup.fileBytes, READ_WHOLE.ownFilePages) === 1
        ? 1
        : stride(cgroup.fileBytes, FILE_SAMPLES[roleOf(cgroup)]);
    const byCgroup = new Map(cgroups.map((each) => [each.id, strideOfFiles(each)]));
    const ofFiles = stride(meminfoSum(totals, 'Cached', 'Buffers'), FILE_SAMPLES.host);
    memory.refresh();
    this.cgroups = cgroupsIn(memory);
    const strides = { ofSlab, ofFiles, byCgroup };
    this.samples = new PageSamples(programs, records, memory, this.cgroups, strides);
  }

  async read(walked: WalkedPages): Promise<FoundContents> {
    const { memory, samples, cgroups, request } = this;
    const { paths } = request;
    const { ofSlab, ofFiles, byCgroup: strides } = samples.strides;
    const objects = objectsAfter(memory, walked);
    const cacheNames = cacheNamesAfter(memory, walked);
    const sampling = { objects, paths, cacheNames, samples: samples.slabs, stride: ofSlab };
    const withRoots = (contents: Omit<Contents, 'containerRoots'>): Contents => ({
      ...contents,
      containerRoots: paths.containerRootsOf(
        [...contents.files, ...contents.dentries].map(({ path }) => path),
      ),
    });

    const ids = this.withSlab.map(({ id }) => id);
    const slabUse =
      cgroups && ids.length > 0
        ? await slabUseOfCgroups({ ...sampling, stride: this.strideOfCharges }, cgroups, ids)
        : undefined;
    const byCgroup = new Map<string, Contents>();
    for (const { id, cgroup } of cgroups ? request.cgroups : []) {
      const stride = strides.get(id) ?? ofFiles;
      const files = await fileUseIn(objects, paths, samples.files, stride, {
        id,
        strideOfOthers: ofFiles,
      });
      byCgroup.set(cgroup, withRoots({ files, dentries: [], ...slabUse?.get(id) }));
    }
    const ofHost = request.ofHost
      ? withRoots({
          files: await fileUseIn(objects, paths, samples.files, ofFiles),
          dentries: await hostDentries(sampling),
        })
      : undefined;
    const dyingGroups =
      cgroups && request.ofDyingCgroups
        ? await dyingGroupsIn(objects, cgroups, paths, samples.ofDying)
        : undefined;
    return { ofHost, byCgroup, dyingGroups };
  }
}
