// The recent batches of one stream, kept in memory beside the coordinator for `slice`.
export class BatchHistory<Batch> {
  private readonly batches = new Map<number, Batch>();

  constructor(private readonly keepMs: number) {}

  /** Also drops the batches that have become too old. */
  add(time: number, batch: Batch): void {
    this.batches.set(time, batch);
    for (const old of this.batches.keys()) {
      if (old > time - this.keepMs) break;
      this.batches.delete(old);
    }
  }

  /** Both ends are included. */
  between(from: number, to: number): Batch[] {
    return [...this.batches].filter(([time]) => time >= from && time <= to).map(([, batch]) => batch);
  }
}
