import { LocalCounts } from '../../src/http/rate-limit/local-counts.js';
import { advance, MINUTE } from '../support/clock.js';

const isRefused = (counts, client) => counts.count(client) > 0;

it.each([1, 3])(
  'keeps a client limited, in bounded memory, through a flood of %i requests each',
  (each) => {
    const counts = new LocalCounts(2, MINUTE, 100);
    for (const client of ['over', 'over', 'over', 'at', 'at']) counts.count(client);
    for (let n = 0; n < 5000 * each; n++) counts.count(`flood ${Math.floor(n / each)}`);
    expect(counts.size).toBeLessThanOrEqual(200);
    expect([isRefused(counts, 'over'), isRefused(counts, 'at')]).toEqual([true, true]);
    expect([1, 2, 3].map(() => isRefused(counts, 'newcomer'))).toEqual([false, false, true]);
  },
);

it('frees a client after the window, and makes room again', () => {
  const counts = new LocalCounts(1, MINUTE, 10);
  for (let n = 0; n < 20; n++) counts.count(`old ${n}`);
  advance(MINUTE);
  expect([isRefused(counts, 'new'), isRefused(counts, 'old 0')]).toEqual([false, false]);
  for (let n = 0; n < 100; n++) counts.count(`flood ${n}`);
  expect(isRefused(counts, 'new')).toBe(true);
});
