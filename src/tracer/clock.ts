// When a trace started, and for how long it has run.

// Smaller differences are jitter between the two clocks, and would make the start wander.
const LEAST_STEP_MS = 1000;

export class TraceClock {
  private startTime = Date.now();
  private readonly startedAt = performance.now();

  /**
   * The start and the duration always add up to the present. So after the wall clock is set, or the
   * host has been suspended, the start moves by as much.
   */
  read(): { startTime: number; durationMs: number } {
    const durationMs = Math.round(performance.now() - this.startedAt);
    const startTime = Date.now() - durationMs;
    if (Math.abs(startTime - this.startTime) >= LEAST_STEP_MS) this.startTime = startTime;
    return { startTime: this.startTime, durationMs };
  }
}
