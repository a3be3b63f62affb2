/** Measures for how long files have not changed. A version is any text that changes whenever its file does. */
export class QuietPeriods {
  #lastRound = new Map<string, number>();
  #thisRound = new Map<string, number>();

  /** The first batch time at which this version was seen. */
  startOf(version: string, batchTime: number): number {
    const since = this.#thisRound.get(version) ?? this.#lastRound.get(version) ?? batchTime;
    this.#thisRound.set(version, since);
    return since;
  }

  /** By the file's own time or, since that may be in the future, by how long batches have seen no change. */
  lengthOf(file: { inode: string; size: number }, fileTimeMs: number, batchTime: number): number {
    const since = this.startOf(`${file.inode} ${file.size} ${fileTimeMs}`, batchTime);
    return Math.max(batchTime - since, Date.now() - fileTimeMs);
  }

  /** Forgets the versions that nobody has asked about since the last call. */
  endRound(): void {
    [this.#lastRound, this.#thisRound] = [this.#thisRound, new Map<string, number>()];
  }
}
