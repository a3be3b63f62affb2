import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SetupError } from '../../src/core/errors.js';
import { TimeZone } from '../../src/data/time-zone.js';

test.each([
  ['UTC', '2024-06-01T12:00', ['2024-06-01T12:00:00']],
  ['Asia/Kathmandu', '2024-06-01T12:00', ['2024-06-01T06:15:00']],
  ['Europe/Paris', '2024-03-31T01:59', ['2024-03-31T00:59:00']],
  ['Europe/Paris', '2024-03-31T02:00', []],
  ['Europe/Paris', '2024-03-31T03:00', ['2024-03-31T01:00:00']],
  ['Europe/Paris', '2024-10-27T02:00', ['2024-10-27T00:00:00', '2024-10-27T01:00:00']],
  ['Europe/Paris', '1900-01-01T12:00', ['1900-01-01T11:50:39']],
  ['Australia/Lord_Howe', '2024-04-07T01:45', ['2024-04-06T14:45:00', '2024-04-06T15:15:00']],
  ['Pacific/Apia', '2011-12-30T12:00', []],
])('clocks in %s show %s at %j', (name, wall, instants) => {
  expect(new TimeZone(name).instantsAt(Date.parse(`${wall}Z`))).toEqual(
    instants.map((instant) => Date.parse(`${instant}Z`)),
  );
});

test.each(['America/St_Johns', 'Africa/Casablanca', 'Pacific/Kiritimati'])(
  'an instant is among those of the time that %s shows at it',
  (timeZone) => {
    const zone = new TimeZone(timeZone);
    const clock = new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
    for (const seconds of fc.sample(fc.integer({ min: 0, max: 2e9 }), { seed: 3, numRuns: 500 })) {
      const wall = Date.parse(`${clock.format(seconds * 1000).replace(' ', 'T')}Z`);
      expect(zone.instantsAt(wall)).toContain(seconds * 1000);
    }
  },
);

test.each(['Europe/Atlantis', 'BST', '+01:00', '', 1])('the zone %j is refused by name', (name) => {
  expect(() => new TimeZone(name as string)).toThrow(SetupError);
  expect(() => new TimeZone(name as string)).toThrow(
    new RegExp(`timeZone is '?${String(name).replace('+', '.')}`),
  );
});
