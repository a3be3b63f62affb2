import { expect, test } from 'vitest';
import { cellReader } from '../../../../src/connectors/files/formats/csv-cells.js';
import { Malformed } from '../../../../src/connectors/bad-input.js';
import type { ColumnType } from '../../../../src/connectors/files/csv-options.js';

const read = (type: ColumnType, cell: string) => cellReader('c', type, {})(cell);

test.each([
  '1234.5',
  '1234,5',
  '1,234.5',
  '1.234,50',
  '1 234,5',
  '1\u202f234,5',
  "1'234.5",
  '+1.2345E3',
  '1,2345e+3',
])('%s is 1234.5', (cell) => expect(read('number', cell)).toBe(1234.5));

test.each<[ColumnType, string, unknown]>([
  ['number', '0.123', 0.123],
  ['number', '\u22121.234.567', -1234567],
  ['number', '12,34,567', 1234567],
  ['number', '(1,500.25)', -1500.25],
  ['number', '1500,25-', -1500.25],
  ['number', '－１２．５', -12.5],
  ['number?', ' ', null],
  ['bigint', '9,007,199,254,740,993', 9007199254740993n],
  ['boolean', 'FALSE', false],
])('as a %s, %j is %s', (type, cell, value) => expect(read(type, cell)).toBe(value));

test.each([
  '2024-03-25',
  '2024/3/25',
  '25/03/2024',
  '3/25/2024',
  '25.03.2024',
  '25 Mar 2024',
  'March 25th, 2024',
  '25-MAR-2024',
  '20240325',
  '2024年3月25日',
])('%s is the 25th of March', (cell) => expect(read('date', cell)).toEqual(new Date('2024-03-25')));

test.each([
  '2024-03-25T14:05:00.000Z',
  '2024-03-25 14:05',
  '3/25/2024 2:05 PM',
  '2024-03-25T19:35:00+05:30',
  'Mon, 25 Mar 2024 09:05:00 -0500',
])('%s is five past two in UTC', (cell) => expect(read('date', cell)).toEqual(new Date('2024-03-25T14:05Z')));

test.each<[ColumnType, string]>([
  ['number', ''],
  ['number', 'n/a'],
  ['number', '1,23,4'],
  ['number', '0x10'],
  ['number', '1,234'],
  ['number', '9007199254740993'],
  ['number', '9,007,199,254,740,993'],
  ['number', '(-5)'],
  ['number', '-'],
  ['bigint', '1.5'],
  ['boolean', 'maybe'],
  ['date', '2023-02-29'],
  ['date', '25/03/24'],
  ['date', '2024-03-25 25:00'],
])('as a %s, %j is refused', (type, cell) => expect(read(type, cell)).toBeInstanceOf(Malformed));
