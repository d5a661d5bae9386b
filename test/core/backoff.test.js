import t from 'tap';
import { Backoff } from '../../src/common/backoff.ts';

const series = (backoff) => Array.from({ length: 5 }, () => backoff.next());

t.test('pauses double up to the longest, and begin again after a reset', async (t) => {
  const backoff = new Backoff({ firstMs: 100, longestMs: 500 });
  t.equal(backoff.peek(), 100);
  t.strictSame(series(backoff), [100, 200, 400, 500, 500]);
  t.equal(backoff.failures, 5);
  t.equal(backoff.peek(5000), 500, 'also where the power of two overflows');
  backoff.reset();
  t.equal(backoff.next(), 100);
});

t.test('jitter spreads every pause, the longest too', async (t) => {
  const options = { firstMs: 100, longestMs: 500, jitter: [0.5, 1.5] };
  t.strictSame(series(new Backoff(options, () => 0)), [50, 100, 200, 250, 250]);
  t.strictSame(series(new Backoff(options, () => 1)), [150, 300, 600, 750, 750]);
});
