// Window arithmetic. Slides align to the epoch, and a batch's time is the end of its interval.
//
//   window 3, slide 2     batch:  1  2  3  4  5  6
//   fires at 2                 (  1  2]
//   fires at 4                    (  2  3  4]
//   fires at 6                          (  4  5  6]
//
// A drain fires a window early: between slides, with what the next firing would hold so far.
import { commonDivisor } from '../../core/duration.js';

export interface WindowShape {
  readonly windowMs: number;
  readonly slideMs: number;
}

export function roundUp(time: number, stepMs: number): number {
  return Math.ceil(time / stepMs) * stepMs;
}

/** The window that fires at `time`, or next after it, holds the batches later than this. */
export function startOf({ windowMs, slideMs }: WindowShape, time: number): number {
  return roundUp(time, slideMs) - windowMs;
}

/** False for a batch in the gap that a slide longer than the window leaves. */
export function covers(shape: WindowShape, time: number): boolean {
  return time > startOf(shape, time);
}

/** After firing at `time`, batches up to this are never shown again. Windows that do not overlap start afresh. */
export function spentAt(shape: WindowShape, time: number): number {
  return shape.windowMs <= shape.slideMs ? time : startOf(shape, time + 1);
}

/** The longest stretch of time that no window's edge cuts. */
export function paneMs({ windowMs, slideMs }: WindowShape): number {
  return commonDivisor(windowMs, slideMs);
}
