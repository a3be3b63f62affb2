// What each stage of a process is doing, in shared memory: a thread that is stuck in a user's function answers no
// message, but another can still see which stage holds it. There is a row for the main thread's outputs, then one
// for each worker.

export enum Activity {
  Idle,
  /** Its batch has begun. It may be waiting. */
  Running,
  /** It holds its thread. */
  Looping,
}

export function newActivity(workers: number, stages: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer((workers + 1) * stages * Int32Array.BYTES_PER_ELEMENT));
}

export function rowOf(activity: Int32Array, row: number, stages: number): Int32Array {
  return activity.subarray(row * stages, (row + 1) * stages);
}

/** The first of the most active stages, if any is at work. */
export function busyStage(activity: Int32Array, stages: number): number | undefined {
  for (const level of [Activity.Looping, Activity.Running]) {
    const at = activity.indexOf(level);
    if (at >= 0) return at % stages;
  }
  return undefined;
}
