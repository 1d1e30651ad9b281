// Checks a sample of the host's page frames against the owner table. bpf/page_walk/spot_check.h says how.
import { paced } from '../../support/pacing';
import type { Probes } from '../bpf/load';

export interface SpotCheck {
  /** The memory that each checked frame stands for. */
  readonly bytesEach: number;
  /** Checked frames that are in use, were allocated during the trace, and have no owner. */
  readonly missing: number;
  /** Checked frames that have an owner, and are free. */
  readonly freed: number;
}

function runOnEachSection({ object, plan }: Probes, program: string): Promise<void> {
  return paced(plan.sections, ({ number }) => object.run(program, BigInt(number)), 1);
}

/** Once, after the programs have started. */
export function noteOldPages(probes: Probes): Promise<void> {
  return runOnEachSection(probes, 'note_old_pages');
}

export async function spotCheck(probes: Probes, missedAndMoved: number): Promise<SpotCheck> {
  const { control, plan, pageSize } = probes;
  control.set('checked_missing', 0);
  control.set('checked_freed', 0);
  await runOnEachSection(probes, 'check_pages');
  return {
    bytesEach: pageSize * 2 ** plan.checkShift,
    missing: control.number('checked_missing') + missedAndMoved,
    freed: control.number('checked_freed'),
  };
}
