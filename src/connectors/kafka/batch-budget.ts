// Divides a batch's budget of records and bytes among partitions.

export interface PartitionBacklog {
  /** How many it could give. */
  readonly records: number;
  readonly bytesPerRecord: number;
}

/** What a rate allows the batch at `time`. Fractions of a record add up from batch to batch. */
export function rateBudget(recordsPerSecond: number, time: number, intervalMs: number): number {
  const perBatch = (recordsPerSecond * intervalMs) / 1000;
  if (!Number.isFinite(perBatch)) return Infinity;
  const [whole, batch] = [Math.floor(perBatch), Math.round(time / intervalMs)];
  return whole + Math.floor(batch * (perBatch - whole)) - Math.floor((batch - 1) * (perBatch - whole));
}

/**
 * How many records each partition gets: in proportion to its backlog, within both limits. Rounding favours other
 * partitions for each `rotation`, so that none starves when there are more partitions than records.
 */
export function allocateRecords(
  backlogs: readonly PartitionBacklog[],
  maxRecords: number,
  maxBytes: number,
  rotation: number,
): number[] {
  const records = backlogs.reduce((sum, each) => sum + each.records, 0);
  const bytes = backlogs.reduce((sum, each) => sum + each.records * each.bytesPerRecord, 0);
  if (records <= maxRecords && bytes <= maxBytes) return backlogs.map((each) => each.records);
  const fraction = Math.max(1 / records, Math.min(maxRecords / records, maxBytes / bytes));
  let reached = (rotation * Math.SQRT1_2) % 1;
  return backlogs.map((each) => {
    const before = Math.floor(reached);
    reached += each.records * fraction;
    return Math.min(each.records, Math.floor(reached) - before);
  });
}
