// Questions about a report of `trace-pages pins`.
const names = (actor) => actor.stack.map((frame) => frame.name).join(' ');

/** The events of the pages that a task allocated, each with its group. */
const eventsOf = ({ groups }, comm, what) =>
  groups
    .filter((group) => group.allocatedBy.comm === comm)
    .flatMap((group) =>
      group.events.filter((event) => event.what === what).map((event) => ({ ...group, ...event })),
    );

function expectLetGo({ report, leastMs, mostMs }, what, { allocatedIn, reason }) {
  const events = eventsOf(report, 'tp-lets-go', what);
  expect(events).not.toEqual([]);
  for (const { allocatedBy, by, reasons, delayMs } of events) {
    expect([names(allocatedBy), reasons]).toEqual([expect.stringMatching(allocatedIn), [reason]]);
    expect([by.comm, names(by)]).toEqual(['tp-lets-go', expect.stringMatching(/pipe_release/)]);
    expect(delayMs.least).toBeGreaterThanOrEqual(leastMs);
    expect(delayMs.most).toBeLessThanOrEqual(mostMs);
  }
  expect(eventsOf(report, 'tp-lets-go', 'held')).toEqual([]);
}

module.exports = { eventsOf, expectLetGo, names };
