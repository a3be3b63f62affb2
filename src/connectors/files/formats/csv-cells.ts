// Gives a cell the type that its column was declared with. A value with two readings is never guessed at.
import { preview } from '../../../core/preview.js';
import type { TimeZone } from '../../../data/time-zone.js';
import type { ColumnType, CsvFileOptions } from '../csv-options.js';
import { datesIn, instantsOf } from './dates.js';
import { Malformed } from '../../bad-input.js';

/** It returns a `Malformed` for a cell that it cannot read. `isNull` says that it is one of `nullValues`, unquoted. */
export type CellReader = (cell: string, isNull?: boolean) => unknown;

interface Spelling extends Pick<CsvFileOptions, 'decimal' | 'dateOrder' | 'disambiguation'> {
  readonly zone?: TimeZone;
  readonly nullValues?: ReadonlySet<string>;
}

interface Kind {
  readonly noun: string;
  /** Every value that the text may mean. */
  readonly readings: (text: string, spelling: Spelling) => readonly unknown[];
  /** What chooses between two readings. */
  readonly settledBy?: string;
}

const BY_DECIMAL = "Set decimal: '.' or decimal: ',' to say which is the decimal mark";
const BY_DISAMBIGUATION = "Set disambiguation: 'earlier' or disambiguation: 'later' to say which is meant";
const BOOLEANS = new Map([
  ...['true', 'yes', 'y', 't', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'n', 'f', '0'].map((word) => [word, false] as const),
]);

const KINDS: Record<string, Kind> = {
  string: { noun: 'text', readings: (text) => [text] },
  number: {
    noun: 'a number',
    readings: (text, { decimal }) => numeralsIn(text, decimal).map(Number).filter(Number.isFinite),
    settledBy: BY_DECIMAL,
  },
  bigint: {
    noun: 'a whole number',
    readings: (text, { decimal }) => {
      const numerals = numeralsIn(text, decimal);
      if (numerals.length > 1) return numerals.map(Number);
      return numerals.flatMap((numeral) => /^[-+]?\d+(?=(\.0*)?$)/.exec(numeral)?.[0] ?? []).map(BigInt);
    },
    settledBy: BY_DECIMAL,
  },
  boolean: {
    noun: 'true or false',
    readings: (text) => [BOOLEANS.get(text.toLowerCase())].filter((value) => value !== undefined),
  },
  date: {
    noun: 'a date, such as 2024-01-31 or 31 Jan 2024 09:30',
    readings: (text, { dateOrder }) => datesIn(text, dateOrder),
    settledBy: "Set dateOrder: 'dmy' or dateOrder: 'mdy' to say whether the day or the month comes first",
  },
};

export const CELL_TYPES = Object.keys(KINDS).flatMap((type) => [type, `${type}?`]);

export function cellReader(column: string, type: ColumnType, spelling: Spelling): CellReader {
  const where = `in the column ${preview(column)}`;
  const missing = (found: string): Malformed =>
    new Malformed(`has ${found} ${where}`, `Declare it as '${type}?' to get null`);
  // A word such as NA may be text in one column and null in another, but \N is never text.
  if (type === 'string') return (cell, isNull) => (isNull && cell === '\\N' ? missing('\\N') : cell);
  if (type === 'string?') return (cell, isNull) => (isNull ? null : cell || null);
  const { noun, readings, settledBy } = KINDS[type.replace('?', '')];
  return (cell, isNull) => {
    const text = cell.trim();
    // Quotes around a null do not make it a number or a date.
    if (text === '' || isNull || spelling.nullValues?.has(text))
      return type.endsWith('?') ? null : missing(text === '' ? 'nothing' : preview(cell));
    const values = readings(text, spelling);
    if (values.length === 0) return new Malformed(`has ${preview(cell)} ${where}, which is not ${noun}`);
    if (values.length > 1) {
      const either = values.map((value) => preview(value).replace('T00:00:00.000Z', '')).join(' or ');
      return new Malformed(`has ${preview(cell)} ${where}, which may be ${either}`, settledBy, null);
    }
    if (values[0] instanceof Date && spelling.zone)
      return inZone(text, values[0], spelling.zone, spelling, where);
    if (typeof values[0] === 'number' && losesDigits(values[0], text, spelling)) {
      const problem = `has ${preview(cell)} ${where}, whose digits a number cannot hold`;
      return new Malformed(problem, "Declare it as 'bigint' or 'string'");
    }
    return values[0];
  };
}

function inZone(
  text: string,
  date: Date,
  zone: TimeZone,
  { disambiguation }: Spelling,
  where: string,
): Date | Malformed {
  const instants = instantsOf(text, date, zone, disambiguation);
  if (instants.length === 1) return new Date(instants[0]);
  const either = zone
    .candidatesFor(date.getTime())
    .map((ms) => new Date(ms).toISOString())
    .join(' or ');
  const change = `has ${preview(text)} ${where}, which a clock change in ${zone.name}`;
  return instants.length === 0
    ? new Malformed(`${change} skips`, `Check timeZone. ${BY_DISAMBIGUATION}, ${either}`)
    : new Malformed(`${change} repeats, so it may be ${either}`, BY_DISAMBIGUATION, null);
}

/** True for a whole number, however it is grouped, that `value` only comes near. */
function losesDigits(value: number, text: string, { decimal }: Spelling): boolean {
  return Math.abs(value) > Number.MAX_SAFE_INTEGER && /^[-+]?\d+$/.test(numeralsIn(text, decimal)[0]);
}

/** Thousands come in threes, or in India in twos before the last three, with one kind of mark between them. */
function numeralWith(decimal: string, marks: string): RegExp {
  const grouped = `[1-9]\\d{0,2}([${marks}\\s'’])(?:(?:\\d{3}\\1)*|(?:\\d{2}\\1)+)\\d{3}`;
  return new RegExp(`^[-+]?(?=[${decimal}]?\\d)(?:\\d*|${grouped})(?:[${decimal}]\\d*)?(?:[eE][-+]?\\d+)?$`);
}

const WITH_POINT = numeralWith('.', ',');
const WITH_COMMA = numeralWith(',', '.');

/** What the text may mean, as JavaScript would spell it. */
function numeralsIn(cell: string, decimal: Spelling['decimal']): string[] {
  if (/^-?\d+$/.test(cell)) return [cell];
  // Full-width digits and signs become ASCII. Accountants write -5 as (5) or 5-.
  const text = cell
    .replace(/[＋-９]/g, (wide) => wide.normalize('NFKC'))
    .replace('\u2212', '-')
    .replace(/^\((.*)\)$|^(.*)-$/, '-$1$2');
  // No one puts thousands marks before an exponent.
  const isScientific = /^[-+]?\d+[.,]\d+e/i.test(text);
  const numerals = new Set<string>();
  if (decimal !== ',' && WITH_POINT.test(text) && !(isScientific && text.includes(',')))
    numerals.add(text.replace(/[,\s'’]/g, ''));
  if (decimal !== '.' && WITH_COMMA.test(text) && !(isScientific && text.includes('.')))
    numerals.add(text.replace(/[.\s'’]/g, '').replace(',', '.'));
  return [...numerals];
}
