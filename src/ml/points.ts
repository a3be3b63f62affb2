// What a model may be given. A record is checked in a step of its own, where a bad one can become a dead letter.
import { types } from 'node:util';
import { counted } from '../core/counted.js';
import { ValueError } from '../core/errors.js';
import { preview } from '../core/preview.js';

/** An array or a typed array of numbers. */
export type Point = ArrayLike<number>;

/** A point with the answer that a regression should give for it. */
export interface LabeledPoint {
  readonly label: number;
  readonly features: Point;
}

/** Squares and sums of numbers up to this are finite, so no one record can make a model overflow. */
const LARGEST = 1e100;

export function isUsable(value: unknown): value is number {
  return typeof value === 'number' && Math.abs(value) <= LARGEST;
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || types.isTypedArray(value);
}

/** Throws a `ValueError` unless it is `length` usable numbers. */
export function checkedPoint(point: unknown, length: number, what = 'the point'): Point {
  if (!isList(point))
    throw new ValueError(`${what} is ${preview(point)}. Give an array of ${counted(length, 'number')}.`);
  if (point.length !== length) {
    throw new ValueError(
      `${what} has length ${point.length}, where the model has ${length}. Give ${counted(length, 'number')}.`,
    );
  }
  for (let i = 0; i < length; i++) {
    if (!isUsable(point[i])) throw unusable(`${what} has ${preview(point[i])} at index ${i}`, point[i]);
  }
  return point as Point;
}

/** The features and then the label, in an array of its own: a user's function may use one array for every record. */
export function checkedRow(record: unknown, length: number): number[] {
  const { label, features } = Object(record) as Partial<LabeledPoint>;
  if (features === undefined)
    throw new ValueError('it has no features. Give records as { label, features }.');
  checkedPoint(features, length, 'features');
  if (!isUsable(label)) throw unusable(`the label is ${preview(label)}`, label);
  const row = new Array<number>(length + 1);
  for (let i = 0; i < length; i++) row[i] = features[i];
  row[length] = label;
  return row;
}

function unusable(fault: string, value: unknown): ValueError {
  if (Number.isFinite(value))
    return new ValueError(`${fault}. Give a number between -${LARGEST} and ${LARGEST}.`);
  return new ValueError(
    `${fault}. Give a finite number.${typeof value === 'string' ? ' Number reads a text.' : ''}`,
  );
}
