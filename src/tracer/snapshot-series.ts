import type { Profile } from '../profile/model';
import { repeatedly, type Interval } from '../support/repeatedly';
import type { PageTracer } from './page-tracer';

export function snapshotsOf(
  tracer: Pick<PageTracer, 'snapshot'>,
  interval: Interval,
  signal: AbortSignal,
  leastRestPerWork?: number,
): AsyncGenerator<Profile> {
  return repeatedly(() => tracer.snapshot(), interval, signal, leastRestPerWork);
}
