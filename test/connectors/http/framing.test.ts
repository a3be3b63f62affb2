import fc from 'fast-check';
import { expect, test } from 'vitest';
import { eventFraming, lineFraming, type FeedFraming } from '../../../src/connectors/http/framing.js';
import { pauseMs, HttpStatusError } from '../../../src/connectors/http/backoff.js';

function expectFrames(make: () => FeedFraming, text: string, expected: unknown[]) {
  const bytes = Buffer.from(text);
  fc.assert(
    fc.property(fc.array(fc.nat(bytes.length)), (cuts) => {
      const framing = make();
      const ends = [...cuts.sort((a, b) => a - b), bytes.length];
      const frames = ends.flatMap((end, i) => framing.push(bytes.subarray(ends[i - 1] ?? 0, end)));
      const all = [...frames, ...framing.end()];
      expect(all.map(({ data, event, id }) => [data?.toString(), event, id])).toEqual(expected);
    }),
  );
}

test('lines are the same however the bytes are cut', () => {
  const expected = ['é', undefined, 'à b', 'last'].map((line) => [line, null, null]);
  expectFrames(() => lineFraming(20), `\uFEFFé\r\n\r\n${'x'.repeat(50)}\n \nà b\nlast`, expected);
});

test('events are the same however the bytes are cut', () => {
  const text = [
    '\uFEFFdata: first\n\n: keep-alive\n\n',
    'event: café\r\nid: é1\r\ndata: a\r\ndata:b\r\n\r\n',
    `data: short\ndata: ${'x'.repeat(50)}\nid: 2\n\n`,
    `${'data: piece\n'.repeat(9)}\n`,
    'data\r\r',
    'id: 3\n\nidle: 4\nid: 5\0\ndata: after an id alone\n\n',
    'id\ndata: no id\n\ndata: unfinished\n',
  ].join('');
  expectFrames(() => eventFraming(30, '0', () => {}), text, [
    ['first', 'message', '0'],
    ['a\nb', 'café', 'é1'],
    [undefined, 'message', '2'],
    [undefined, 'message', '2'],
    ['', 'message', '2'],
    ['after an id alone', 'message', '3'],
    ['no id', 'message', null],
  ]);
});

const date = 'Thu, 01 Jan 2026 00:00:00 GMT';
const reset = String(Date.parse(date) / 1000 + 700);

test.each([
  [429, {}, 1, 60_000],
  [429, {}, 3, 240_000],
  [503, {}, 2, 10_000],
  [503, {}, 2000, 320_000],
  [429, { 'retry-after': '7' }, 1, 7000],
  [429, { 'retry-after': '0' }, 1, 5000],
  [429, { 'retry-after': '-1' }, 1, 60_000],
  [429, { 'retry-after': '999999999999' }, 1, 3_600_000],
  [503, { 'retry-after': 'Thu, 01 Jan 2026 00:00:30 GMT', date }, 1, 30_000],
  [429, { 'x-rate-limit-remaining': '0', 'x-rate-limit-reset': reset, date }, 1, 700_000],
  [429, { 'x-rate-limit-remaining': '9', 'x-rate-limit-reset': reset, date }, 1, 60_000],
])('status %i with %o, as refusal %i, brings a pause of %i ms', (status, headers, count, expected) => {
  const pauses = { rateLimitedMs: 60_000, failingMs: 5000, mostMs: 320_000 };
  expect(pauseMs(new HttpStatusError(status, headers), count, pauses, 0)).toBe(expected);
});
