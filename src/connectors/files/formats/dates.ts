// Reads the usual spellings of a date and time. `Date.parse` will not do: it guesses, and uses the local zone.
import type { TimeZone } from '../../../data/time-zone.js';
import type { CsvFileOptions } from '../csv-options.js';

const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const MAX_LENGTH = 80;

const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /;
const TIME =
  /(?:t|,? )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(z|utc|gmt)?(?:([-+])(\d\d)(?::?([0-5]\d))?)?$/;
const YEAR_FIRST = /^(\d{4})(?:[-/年]|\. ?)(\d\d?)(?:[-/月]|\. ?)(\d\d?)[日.]?$/;
const COMPACT = /^(\d{4})(\d\d)(\d\d)$/;
const YEAR_LAST = /^(\d\d?)([-/]|\. ?)(\d\d?)\2(\d{4})$/;
const DAY_THEN_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,})\.?,?[-/ ]?(\d{4})$/;
const NAME_THEN_DAY = /^([a-z]{3,})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d{4})$/;

type Day = readonly [year: number, month: number, day: number];

/** Every moment that the text may mean: none, one or two. Without an offset, it is in UTC. */
export function datesIn(cell: string, order: CsvFileOptions['dateOrder']): Date[] {
  if (cell.length > MAX_LENGTH) return [];
  const text = normalized(cell);
  const time = TIME.exec(text);
  const timeMs = time ? sinceMidnightMs(time) : 0;
  if (timeMs === undefined) return [];
  return daysIn(text.slice(0, time?.index), order).flatMap(([year, month, day]) => {
    const midnight = new Date(0);
    midnight.setUTCFullYear(year, month - 1, day);
    const exists = midnight.getUTCMonth() === month - 1 && midnight.getUTCDate() === day;
    return exists ? [new Date(midnight.getTime() + timeMs)] : [];
  });
}

/** What the `date` that `cell` gave means in a zone: nothing if a clock change skips it, two instants if one repeats it. */
export function instantsOf(
  cell: string,
  date: Date,
  zone: TimeZone,
  disambiguation: CsvFileOptions['disambiguation'],
): number[] {
  const ms = date.getTime();
  const time = TIME.exec(normalized(cell));
  const [utc, sign] = time?.slice(6) ?? [];
  if (utc || sign) return [ms];
  const instants = zone.instantsAt(ms);
  if (instants.length === 1) return instants;
  const [earlier, later = earlier] = zone.candidatesFor(ms);
  // A day starts at its first instant, even where the clocks change at midnight.
  if (!time) return [instants.length === 0 ? later : earlier];
  if (!disambiguation) return instants;
  return [disambiguation === 'earlier' ? earlier : later];
}

function normalized(cell: string): string {
  return cell.toLowerCase().replace(/\s+/g, ' ').replace(WEEKDAY, '');
}

function daysIn(text: string, order: CsvFileOptions['dateOrder']): Day[] {
  const monthOf = (name: string): number => MONTHS.findIndex((month) => month.startsWith(name)) + 1;
  let parts = YEAR_FIRST.exec(text) ?? COMPACT.exec(text);
  if (parts) return [[+parts[1], +parts[2], +parts[3]]];
  if ((parts = DAY_THEN_NAME.exec(text))) return [[+parts[3], monthOf(parts[2]), +parts[1]]];
  if ((parts = NAME_THEN_DAY.exec(text))) return [[+parts[3], monthOf(parts[1]), +parts[2]]];
  if (!(parts = YEAR_LAST.exec(text))) return [];

  const [, first, mark, second, year] = parts;
  const dayFirst: Day = [+year, +second, +first];
  const monthFirst: Day = [+year, +first, +second];
  if (order) return [order === 'dmy' ? dayFirst : monthFirst];
  // Those who write dates with dots put the day first.
  return mark.startsWith('.') || +first === +second ? [dayFirst] : [dayFirst, monthFirst];
}

function sinceMidnightMs(time: RegExpExecArray): number | undefined {
  const [, hour, minute, second = '0', fraction = '', half, , sign, zoneHours = '0', zoneMinutes = '0'] =
    time;
  if (+hour > (half ? 12 : 23) || +minute > 59 || +second > 59 || +zoneHours > 23) return undefined;
  const hours = half ? (+hour % 12) + (half === 'pm' ? 12 : 0) : +hour;
  const aheadMinutes = (sign === '-' ? -1 : 1) * (+zoneHours * 60 + +zoneMinutes);
  return ((hours * 60 + +minute - aheadMinutes) * 60 + +second) * 1000 + +fraction.padEnd(3, '0').slice(0, 3);
}
