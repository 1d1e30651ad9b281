// Adds files, lines and inlined functions to frames.
import type { Frame, Mapping, Profile, SourceLine, Stack } from '../profile/model';
import { everySample, withListsAsync } from '../profile/sample-lists';
import { debugInfoError, reasonOf } from '../support/errors';
import { paced, pacedMap } from '../support/pacing';
import { findSymbolizer, lookUpLines } from './addr2line';
import { DebugFileSearch, requireVmlinux } from './debug-files';
import type { ElfFacts } from './elf';

// Every stack starts in one of these, so they show where the kernel's tree was.
const IN_TREE =
  /^(.*\/)(mm\/(page_alloc|slub|slab|slab_common)\.c|arch\/\w+\/kernel\/head(_64)?\.S)$/;

/** A return address is just past its call, and may already be of the next line. */
function callAddress(frame: Frame, mapping: Mapping, file: ElfFacts): bigint | undefined {
  if (frame.offset === undefined || frame.address === undefined) return undefined;
  if (mapping.module === undefined) return frame.address - mapping.start + file.textAddress - 1n;
  const start = file.functions.get(frame.name);
  return start === undefined ? undefined : start + BigInt(frame.offset) - 1n;
}

function requireSymbolizer({ path, isModule }: ElfFacts): string {
  const symbolizer = findSymbolizer(isModule);
  if (symbolizer) return symbolizer;
  const needs = isModule
    ? 'addr2line: install binutils'
    : 'llvm-symbolizer or addr2line: install llvm or binutils';
  throw debugInfoError(`reading ${path} takes ${needs}`);
}

export class DebugInfo {
  private readonly files = new Map<string | undefined, ElfFacts>();
  private readonly frames = new WeakMap<Frame, Frame>();
  /** Stacks whose every frame has been looked up, in all the files that are known. */
  private stacks = new WeakMap<Stack, Stack>();
  /** Debian's assembly files have another than its C files. */
  private readonly treeRoots = new Set<string>();

  /** Uses `vmlinux`, which must be of the build `buildId`, or else looks in the usual places. */
  static async open(vmlinux: string | undefined, buildId: string | undefined): Promise<DebugInfo> {
    const info = new DebugInfo();
    if (vmlinux === undefined) return info;
    const file = await requireVmlinux(vmlinux, buildId);
    requireSymbolizer(file);
    info.files.set(buildId, file);
    return info;
  }

  /** A search or a symbolizer that fails costs the lines, and not the profile. */
  async annotate(profile: Profile): Promise<Profile> {
    const warnings = [...(profile.warnings ?? [])];
    const search = new DebugFileSearch(profile.kernel);
    let [hasLines, hasFailed] = [false, false];
    for (const mapping of profile.mappings) {
      try {
        const file = await this.fileOf(mapping, search);
        if (!file) continue;
        hasLines = true;
        await this.lookUp(profile, mapping, file);
      } catch (error) {
        hasFailed = true;
        warnings.push(`Some frames have no file and line: ${reasonOf(error)}`);
      }
    }
    if (!hasLines && !hasFailed) return profile;

    const annotated = await withListsAsync(profile, (list) =>
      pacedMap(profile[list] ?? [], (sample) => {
        const stack =
          this.stacks.get(sample.stack) ??
          sample.stack.map((frame) => this.frames.get(frame) ?? frame);
        this.stacks.set(sample.stack, stack);
        return { ...sample, stack };
      }),
    );
    // The next snapshot tries again.
    if (hasFailed) this.stacks = new WeakMap();
    return { ...annotated, ...(warnings.length > 0 && { warnings }) };
  }

  /** A file that is not there is looked for again next time, as it may have been installed. */
  private async fileOf(mapping: Mapping, search: DebugFileSearch): Promise<ElfFacts | undefined> {
    const known = this.files.get(mapping.buildId);
    if (known) return known;
    const found = await search.find(mapping);
    if (!found) return undefined;
    this.files.set(mapping.buildId, found);
    this.stacks = new WeakMap();
    return found;
  }

  /** Looks up, in one run, those of the mapping's frames that have not been before. */
  private async lookUp(profile: Profile, mapping: Mapping, file: ElfFacts): Promise<void> {
    const wanted = new Map<Frame, bigint>();
    await paced(everySample(profile), ({ stack }) => {
      for (const frame of this.stacks.has(stack) ? [] : stack) {
        const isNew = frame.module === mapping.module && !frame.source && !this.frames.has(frame);
        const address = isNew ? callAddress(frame, mapping, file) : undefined;
        if (address !== undefined && address >= 0n) wanted.set(frame, address);
      }
    });
    if (wanted.size === 0) return;

    const addresses = [...new Set([file.textAddress, ...wanted.values()])];
    const found = await lookUpLines(requireSymbolizer(file), file, addresses);
    for (const { file: path } of [...found.values()].flat()) {
      const root = IN_TREE.exec(path)?.[1];
      if (root) this.treeRoots.add(root);
    }
    for (const [frame, address] of wanted) {
      const source = found
        .get(address)
        ?.map((line, index, all) =>
          this.tidied(line, index === all.length - 1 ? frame.name : line.function),
        );
      this.frames.set(frame, source ? { ...frame, source } : frame);
    }
  }

  private tidied({ file, line }: SourceLine, name: string): SourceLine {
    const root = [...this.treeRoots].find((each) => file.startsWith(each)) ?? '';
    return { function: name, file: file.slice(root.length), line };
  }
}
