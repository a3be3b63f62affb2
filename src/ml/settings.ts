// Checks of the numbers in a model's options. Each throws a `SetupError`.
import { messageOf, SetupError } from '../core/errors.js';
import { wholeNumber } from '../core/option-checks.js';
import { preview } from '../core/preview.js';
import { checkedPoint, isList, isUsable } from './points.js';

/** A batch's commit holds the whole model, and every worker is sent it. */
const DEFAULT_MAX_NUMBERS = 2 ** 22;

export function checkSize(numbers: number, maxModelNumbers = DEFAULT_MAX_NUMBERS): void {
  if (numbers <= wholeNumber(maxModelNumbers, 'maxModelNumbers')) return;
  throw new SetupError(
    `the model would have ${numbers} numbers. Keep it to ${maxModelNumbers}, since every batch stores it whole, or raise maxModelNumbers.`,
  );
}

export function atLeastZero(value: unknown, what: string): number {
  if (isUsable(value) && value >= 0) return value;
  throw new SetupError(`${what} is ${preview(value)}. Use a number from 0.`);
}

export function aboveZero(value: unknown, what: string, most = Infinity): number {
  if (isUsable(value) && value > 0 && value <= most) return value;
  throw new SetupError(
    `${what} is ${preview(value)}. Use a number above 0${most < Infinity ? `, up to ${most}` : ''}.`,
  );
}

/** A copy. It has `length` numbers, or else at least one. */
export function numbersIn(value: unknown, what: string, length?: number): number[] {
  if (!isList(value) || value.length === 0)
    throw new SetupError(`${what} is ${preview(value)}. Pass an array of numbers.`);
  try {
    return Array.from(checkedPoint(value, length ?? value.length, what));
  } catch (error) {
    throw new SetupError(messageOf(error));
  }
}
