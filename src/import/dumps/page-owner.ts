// /sys/kernel/debug/page_owner, in the spelling of any kernel.
import type { Labels } from '../../profile/model';
import type { SampleTally } from '../../profile/sample-set';
import { memoized } from '../../support/memoized';
import { HEADER_START, PageOwnerRecords, timestampIn } from './page-owner-records';
import type { Body, Header } from './page-owner-records';
import { DumpParser, type Dump, type DumpFormat } from './parser';

export function millisecondsIn(times: string): number | undefined {
  const digits = timestampIn(times);
  return digits === undefined ? undefined : Number(digits) / 1e6;
}

class PageOwnerParser extends DumpParser {
  private readonly records = new PageOwnerRecords(this.warnings, (header, times, _, body) =>
    this.count(header, times, body),
  );
  private readonly labelSets = new Map<string, Labels>();
  private readonly tallies = new Map<Body, Map<Labels, SampleTally>>();
  private readonly labelsOf = memoized(({ order, gfp, comm, pid, tgid }: Header) =>
    this.shared({
      order,
      gfp,
      comm,
      pid: this.options.labels.has('pid') ? (tgid ?? pid) : undefined,
    }),
  );

  readonly skipAhead = this.records.skipAhead.bind(this.records);

  line(text: string, number: number, isCut: boolean): void {
    this.records.line(text, number, isCut);
  }

  end(): void {
    this.records.end();
  }

  result(): Dump {
    const isEarly = ({ stack }: Body): boolean =>
      stack.some((frame) => frame.name === 'register_early_stack');
    const notes = [...this.tallies.keys()].some(isEarly)
      ? [
          'Pages under register_early_stack were allocated before page_owner started; their owners are unknown.',
        ]
      : [];
    return { profile: this.profile('page_owner', ['inuseObjects', 'inuseBytes'], notes) };
  }

  private shared(labels: Labels): Labels {
    const key = JSON.stringify(labels);
    if (!this.labelSets.has(key)) this.labelSets.set(key, JSON.parse(key) as Labels);
    return this.labelSets.get(key) ?? labels;
  }

  private count(header: Header, times: string, body: Body): void {
    const { ages, labels: wanted, pageSize } = this.options;
    let labels = this.labelsOf(header);
    const allocatedMs = ages && millisecondsIn(times);
    if (ages && allocatedMs !== undefined) {
      const age = ages.limits.findLast((limit) => limit <= ages.newestMs - allocatedMs) ?? 0;
      labels = this.shared({ ...labels, age });
    }

    let byLabels = this.tallies.get(body);
    if (!byLabels) this.tallies.set(body, (byLabels = new Map<Labels, SampleTally>()));
    let tally = byLabels.get(labels);
    if (!tally) {
      const cgroup = wanted.has('cgroup') && body.cgroup !== undefined && { cgroup: body.cgroup };
      byLabels.set(
        labels,
        (tally = this.samples.tallyOf(body.stack, cgroup ? { ...labels, ...cgroup } : labels)),
      );
    }
    tally.inuseObjects++;
    tally.inuseBytes += pageSize * 2 ** header.order;
  }
}

export const pageOwner: DumpFormat = { signature: HEADER_START, Parser: PageOwnerParser };
