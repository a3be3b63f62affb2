// Bugs to plant, to show that the simulator finds them. They are its only changes to the built code.

/** Each patch is `[file, text, replacement]`, and must apply. */
export const BUGS = {
  // A coordinator that has been deposed may still append to the log.
  'no-fencing': [
    [
      'storage/jetstream/batch-log.js',
      'const expect = { lastSequence: this.tail.seq };',
      'const expect = {};',
    ],
  ],
  // A batch is committed first, and its deltas enter the log only with the next commit.
  'commit-before-delta': [
    [
      'storage/jetstream/batch-log.js',
      'async appendCommit(commit, receipts) {',
      'async appendCommit(commit, own) { const receipts = this.owed ?? []; this.owed = own;',
    ],
  ],
  // A source hears that a batch is committed as soon as it has been computed.
  'early-acknowledgement': [
    [
      'actors/coordinator/run-batch.js',
      'const deadLetters = await writeDeadLetters(',
      `runtime.graph.sources.forEach(({ name }, index) => advanceIn(plan, name).length > 0 &&
         messenger.tell(subjects.source(term.sourceHosts[index], index),
           { type: 'source.committed', epoch, advance: advanceIn(plan, name) }));
       const deadLetters = await writeDeadLetters(`,
    ],
  ],
};
