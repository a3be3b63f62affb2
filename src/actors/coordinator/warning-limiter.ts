// Keeps the coordinator from repeating its warnings. Only the coordinator has one. It outlasts every leader term, and
// is not durable.

const WARN_EVERY_MS = 60_000;

export class WarningLimiter {
  /** By stage, the time of the last batch whose late records were warned of. */
  private readonly lateRecordsAt = new Map<number, number>();
  /** The stages whose event times have been said to look like seconds. */
  private readonly stagesInSeconds = new Set<number>();
  private deadLettersAt = -Infinity;
  private unreportedDeadLetters = 0;

  /** True once for each stage. */
  admitSeconds(stage: number): boolean {
    if (this.stagesInSeconds.has(stage)) return false;
    this.stagesInSeconds.add(stage);
    return true;
  }

  /** True at most once a minute for each stage. */
  admitLateRecords(stage: number, batchTime: number): boolean {
    if (batchTime - (this.lateRecordsAt.get(stage) ?? -Infinity) < WARN_EVERY_MS) return false;
    this.lateRecordsAt.set(stage, batchTime);
    return true;
  }

  /** True at most once a minute. Otherwise these dead letters count as unreported. */
  admitDeadLetters(count: number, now: number): boolean {
    const isDue = now - this.deadLettersAt >= WARN_EVERY_MS;
    if (isDue) this.deadLettersAt = now;
    else this.unreportedDeadLetters += count;
    return isDue;
  }

  /** How many dead letters no warning has counted. The caller is to report them. */
  takeUnreportedDeadLetters(): number {
    const count = this.unreportedDeadLetters;
    this.unreportedDeadLetters = 0;
    return count;
  }
}
