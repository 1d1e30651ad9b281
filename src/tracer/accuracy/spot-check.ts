// Checks a sample of the host's page frames against the owner table. bpf/page_walk/spot_check.h says how.
import type { Bpf } from '../bpf/control';
import type { Plan } from '../bpf/plan';

export interface SpotCheck {
  /** The memory that each checked frame stands for. */
  readonly bytesEach: number;
  /** Checked frames that are in use, were allocated during the trace, and have no owner. */
  readonly missing: number;
  /** Those of them that the kernel never moves. */
  readonly missingUnmovable: number;
  /** Checked frames that have an owner, and are free. */
  readonly freed: number;
}

async function runOnEachSection({ object }: Bpf, plan: Plan, program: string): Promise<void> {
  await object.runEach(
    program,
    BigUint64Array.from(plan.sections, ({ number }) => BigInt(number)),
  );
}

/** Once, after the programs have started. */
export function noteOldPages(bpf: Bpf, plan: Plan): Promise<void> {
  return runOnEachSection(bpf, plan, 'note_old_pages');
}

export async function spotCheck(bpf: Bpf, plan: Plan): Promise<SpotCheck> {
  const { control } = bpf;
  control.set('checked_missing', 0);
  control.set('checked_missing_unmovable', 0);
  control.set('checked_freed', 0);
  await runOnEachSection(bpf, plan, 'check_pages');
  return {
    bytesEach: plan.machine.pageSize * 2 ** plan.checkShift,
    missing: control.number('checked_missing'),
    missingUnmovable: control.number('checked_missing_unmovable'),
    freed: control.number('checked_freed'),
  };
}
