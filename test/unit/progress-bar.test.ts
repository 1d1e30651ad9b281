import { ProgressBar } from '../../src/cli/terminal/progress-bar';
import { showStatus } from '../../src/cli/terminal/terminal';

jest.mock('../../src/cli/terminal/terminal', () => ({
  showsProgress: () => true,
  showStatus: jest.fn(),
}));
jest.useFakeTimers();

test('the walk gets a bar only once it has taken a while, as on a large host', () => {
  const bar = new ProgressBar();
  for (const share of [0, 0.1, 0.2, 0.5]) {
    bar.update({ step: 'walking', share });
    jest.advanceTimersByTime(110);
  }
  expect(showStatus.mock.calls).toEqual([
    [`Looking at every page [${'#'.repeat(15)}${'.'.repeat(15)}] 50%`],
  ]);
});
