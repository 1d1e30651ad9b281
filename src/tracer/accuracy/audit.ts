// Measures what a trace has missed.
import { hiddenSymbolsFix } from '../../host/privileges';
import type { Accuracy, BlindSpot, DepotFigures } from '../../profile/accuracy';
import { NO_STACK, OVERFLOW, type Sample } from '../../profile/model';
import { addTo, emptyTally, type Tally } from '../../profile/values';
import { paced } from '../../support/pacing';
import { DESCRIPTORS } from '../allocators/list';
import type { Loaded } from '../bpf/load';
import type { Settings } from '../options';
import type { Reading } from '../sites/site-reader';
import { ObjectAudit, PageAudit, type AllocatorAudit } from './allocator-audit';
import { warningsFor } from './warnings';

type Sums = Record<'all' | 'overflow' | 'doubtful' | 'stackless' | 'nameless', Tally>;

async function sumsOf(samples: readonly Sample[], hasLostNames: boolean): Promise<Sums> {
  const [all, overflow, doubtful] = [emptyTally(), emptyTally(), emptyTally()];
  const [stackless, nameless] = [emptyTally(), emptyTally()];
  const lacksName = ({ stack, labels }: Sample): boolean =>
    stack.some(({ name }) => name.startsWith('0x')) || /^\[cgroup /.test(labels.cgroup ?? '');
  await paced(samples, (sample) => {
    addTo(all, sample);
    if (sample.stack[0]?.name === OVERFLOW) addTo(overflow, sample);
    if (sample.stack[0]?.name === NO_STACK) addTo(stackless, sample);
    if (sample.labels.accurate) addTo(doubtful, sample);
    if (hasLostNames && lacksName(sample)) addTo(nameless, sample);
  });
  return { all, overflow, doubtful, stackless, nameless };
}

function blindSpotsOf({ blindSpots, kallsyms }: Loaded): readonly BlindSpot[] {
  if (kallsyms.text) return blindSpots;
  const effect = 'frames are addresses without names, and some interrupts are attributed to tasks';
  return [...blindSpots, { name: 'symbols', effect, fix: hiddenSymbolsFix() }];
}

export class Audit {
  private readonly part: AllocatorAudit;

  constructor(
    private readonly loaded: Loaded,
    private readonly settings: Pick<Settings, 'allocators' | 'sampleRate' | 'unwind'>,
  ) {
    const allocator = DESCRIPTORS[settings.allocators[0] ?? 'page'];
    const Part = allocator.table === 'owners' ? PageAudit : ObjectAudit;
    this.part = new Part(allocator, loaded.bpf, loaded.plan, settings.sampleRate);
  }

  /** Takes the counts now, and returns the step that judges them once the tables have been read. */
  observe(): (reading: Reading, depot: DepotFigures) => Promise<Accuracy> {
    const { counts, dropped } = this.part.observe();
    const lostNames = this.loaded.bpf.control.number('names_lost');
    const { disagreements, ...unwinding } = counts.unwinding;
    return async ({ samples, missedAndMoved }, depot) => {
      const sums = await sumsOf(samples, lostNames > 0);
      const measured = {
        ...counts,
        unwinding: { ...unwinding, ...(this.settings.unwind === 'check' && { disagreements }) },
        lostNames,
        blindSpots: blindSpotsOf(this.loaded),
        overflowBytes: sums.overflow.allocBytes,
        overflowInuseBytes: sums.overflow.inuseBytes,
        doubtfulBytes: sums.doubtful.inuseBytes,
        depot,
      };
      const heldBytes = sums.all.inuseBytes;
      const inuseError = await this.part.errorOf(measured, { heldBytes, missedAndMoved });
      const warnings = warningsFor(measured, inuseError, {
        pageSize: this.loaded.plan.machine.pageSize,
        heldBytes,
        stacklessBytes: sums.stackless.inuseBytes,
        namelessBytes: sums.nameless.inuseBytes,
        dropped,
      });
      return { accurate: warnings.length === 0, warnings, inuseError, ...measured };
    };
  }
}
