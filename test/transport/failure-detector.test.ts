import { expect, test } from 'vitest';
import { MISSED_BEATS, FailureDetector } from '../../src/transport/failure-detector.js';

const beat = (host: string, since: number) => ({
  host,
  since,
  workers: [],
  mayLead: true,
  leaving: false,
  fingerprint: '',
});
const hosts = (detector: FailureDetector) => detector.alive().map(({ host }) => host);

test('a process lives until it says goodbye, or is silent for too many of our own beats', () => {
  const detector = new FailureDetector();
  for (const [i, host] of ['young', 'silent', 'polite'].entries()) detector.hear(beat(host, -i));
  for (let i = 0; i < MISSED_BEATS; i++) detector.countBeat();
  expect(hosts(detector)).toEqual(['polite', 'silent', 'young']);
  detector.hear(beat('young', 0));
  detector.hear({ ...beat('polite', -2), gone: {} });
  expect(hosts(detector)).toEqual(['silent', 'young']);
  detector.countBeat();
  expect(hosts(detector)).toEqual(['young']);
});

test('a lease expires only if its revision stands still', () => {
  const detector = new FailureDetector();
  const expiries = (revision: (beat: number) => number) =>
    Array.from(
      { length: MISSED_BEATS + 1 },
      (_, i) => (detector.countBeat(), detector.leaseHasExpired(revision(i))),
    );
  expect(expiries((i) => i)).not.toContain(true);
  expect(expiries(() => 99).indexOf(true)).toBe(MISSED_BEATS);
});
