// The tests of `pins` and `--idle` on a stock kernel.
const { fixtureText } = require('../../support/fixtures');
const { lostFields } = require('../../support/json-shape');
const { MIB } = require('../../support/profiles');
const { SMALL_MOVABLE_ZONE } = require('../hardware');
const { guestWith } = require('../guest');
const { eventsOf, expectLetGo } = require('../pinned');

module.exports = (kernel) => {
  const guest = guestWith({
    kernel,
    boot: SMALL_MOVABLE_ZONE,
    // In this order: the second fragments memory, which would mix the first's hot and cold pages.
    scenarios: ['idle.all', 'pins.compactThenOffline'],
  });
  const idle = () => guest.result('idle.all');

  test('pins records the final free, and says that this is all it could see', () => {
    const result = guest.result('pins.compactThenOffline');
    expectLetGo(result, 'freed', { allocatedIn: /shmem_fallocate/, reason: 'compaction' });
    // The kernel also counts the page for which compaction found no target.
    const pages = eventsOf(result.report, 'tp-lets-go', 'freed').reduce(
      (sum, event) => sum + event.pages,
      0,
    );
    expect(pages).toBeLessThanOrEqual(result.failed);
    expect(pages).toBeGreaterThan(Math.max(500, 0.9 * result.failed));
    expect([result.report.sees, result.stdout]).toEqual([
      'frees',
      expect.stringContaining("Only a marked page's final free"),
    ]);
  });

  test('its JSON has every field that 7ef5563 wrote', () => {
    const { report } = guest.result('pins.compactThenOffline');
    expect(lostFields(JSON.parse(fixtureText('7ef5563/pins.json')), report)).toEqual([]);
  });

  test('pages that keep memory from going offline are listed as held', () => {
    const { report, pinsInBlock } = guest.result('pins.compactThenOffline');
    expect(eventsOf(report, 'tp-keeps', 'held')).toMatchObject([
      { reasons: ['memory_hotplug'], pages: pinsInBlock },
    ]);
  });

  test('of two 200 MiB mappings, one touched and one not, 97% of each has the right label', () => {
    const { active, idle: untouched, summary } = idle().labels;
    process.stderr.write(
      `rightly active: ${active / MIB} MiB, rightly idle: ${untouched / MIB} MiB\n`,
    );
    expect(Math.min(active, untouched)).toBeGreaterThanOrEqual(0.97 * 200 * MIB);
    expect(summary).toMatch(/^Access: idle .* MiB, active .* MiB, unknown .*IN USE .* IDLE /ms);
  });

  test('with MGLRU on, a file that is read in a loop and never mapped is not called idle', () => {
    expect(idle().labels).toMatchObject({ hasMglru: true, read: 64 * MIB, readAndIdle: 0 });
  });

  test('what DAMON cannot sample, or has not yet, is unknown', () => {
    expect(idle().labels.unsampled).toEqual(['unknown']);
    expect(idle().labels.newAndUnknown).toBeGreaterThanOrEqual(4 * MIB);
  });

  test.each([
    ['configured', /someone else has configured it/],
    [
      'reclaiming',
      /damon_reclaim is running.* echo N > \/sys\/module\/damon_reclaim\/parameters\/enabled/,
    ],
    ['alive', /another trace-pages is using it/],
    ['adopted', /someone else has configured it/],
  ])("another's DAMON (%s) is named and left alone", (name, message) => {
    expect(idle()[name]).toEqual({ refusal: expect.stringMatching(message), changed: false });
  });

  test('the run after a kill -9 clears the leftovers, and leaves none itself', () => {
    expect([idle().leftOver, idle().afterwards]).toEqual([1, 0]);
  });
};
