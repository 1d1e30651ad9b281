// /sys/kernel/debug/page_owner, in the spelling of any kernel.
import { withNotes, type Labels } from '../../profile/model';
import type { SampleSet, SampleTally } from '../../profile/sample-set';
import { memoized } from '../../support/memoized';
import type { Role } from './feed';
import { HEADER_START, PageOwnerRecords, timestampIn } from './page-owner-records';
import type { Body, Header } from './page-owner-records';
import { DumpParser, type Dump, type DumpFormat } from './parser';
import { LastReading } from './readings';

export function millisecondsIn(times: string): number | undefined {
  const digits = timestampIn(times);
  return digits === undefined ? undefined : Number(digits) / 1e6;
}

class PageOwnerParser extends DumpParser {
  protected readonly reading = new LastReading(true);
  private readonly records = new PageOwnerRecords(
    this.warnings,
    this.reading,
    (header, times, _, body) => this.count(header, times, body),
  );
  private readonly labelSets = new Map<string, Labels>();
  private readonly talliesIn = memoized<SampleSet, Map<Body, Map<Labels, SampleTally>>>(
    () => new Map(),
  );
  private readonly labelsOf = memoized(({ order, gfp, comm, pid, tgid }: Header) =>
    this.shared({
      order,
      gfp,
      comm,
      pid: this.options.labels.has('pid') ? (tgid ?? pid) : undefined,
    }),
  );

  readonly skipAhead = this.records.skipAhead.bind(this.records);

  line(text: string, number: number, isCut: boolean): Role {
    return this.records.line(text, number, isCut);
  }

  override isPiece(text: string, isCut: boolean): boolean {
    return this.records.isPiece(text, isCut);
  }

  end(): void {
    this.records.end();
  }

  result(): Dump {
    const profile = this.profile('page_owner');
    const hasEarly = profile.samples.some(({ stack }) =>
      stack.some((frame) => frame.name === 'register_early_stack'),
    );
    const note =
      'Pages under register_early_stack were allocated before page_owner started; their owners are unknown.';
    return { profile: hasEarly ? withNotes(profile, note) : profile };
  }

  private shared(labels: Labels): Labels {
    const key = JSON.stringify(labels);
    if (!this.labelSets.has(key)) this.labelSets.set(key, JSON.parse(key) as Labels);
    return this.labelSets.get(key) ?? labels;
  }

  private count(header: Header, times: string, body: Body): void {
    const { ages, labels: wanted } = this.options;
    let labels = this.labelsOf(header);
    const allocatedMs = ages && millisecondsIn(times);
    if (ages && allocatedMs !== undefined) {
      const age = ages.limits.findLast((limit) => limit <= ages.newestMs - allocatedMs) ?? 0;
      labels = this.shared({ ...labels, age });
    }

    const { samples } = this.reading;
    const tallies = this.talliesIn(samples);
    let byLabels = tallies.get(body);
    if (!byLabels) tallies.set(body, (byLabels = new Map<Labels, SampleTally>()));
    let tally = byLabels.get(labels);
    if (!tally) {
      const cgroup = wanted.has('cgroup') && body.cgroup !== undefined && { cgroup: body.cgroup };
      byLabels.set(
        labels,
        (tally = samples.tallyOf(body.stack, cgroup ? { ...labels, ...cgroup } : labels)),
      );
    }
    tally.inuseObjects++;
    tally.inuseBytes += this.pageSize * 2 ** header.order;
  }
}

export const pageOwner: DumpFormat = {
  name: 'a page_owner dump',
  clues: ['Page allocated via'],
  signature: HEADER_START,
  Parser: PageOwnerParser,
};
