// The benchmarks' arithmetic, on made-up times.
import { costOf, costText, shareText } from '../../bench/fastest';

const UNTRACED = [900, 500, 504, 502, 700];
const RIVAL = costOf([2500, 2510, 2520, 4000], UNTRACED);

test.each([
  [[600, 603, 606, 1200], '+100 ±6', '1/20.0'],
  [[510, 511, 512], '+10 ±4', 'in the noise'],
  [[600, 690, 700], '+100 ±100', 'in the noise'],
  [[490, 491, 492], '-10 ±4', 'in the noise'],
  [[600, 601], '+100 ±?', 'in the noise'],
])('rounds of %j cost %s, which is %s', (rounds, text, share) => {
  const cost = costOf(rounds, UNTRACED);
  expect([costText(cost), shareText(cost, RIVAL)]).toEqual([text, share]);
});

test("a rival's noise also rules a ratio out", () => {
  const rival = costOf([2500, 3500, 3600], UNTRACED);
  expect(shareText(costOf([600, 601, 602], UNTRACED), rival)).toBe('in the noise');
});
