// The only changes that the simulator makes to the built code. Each is `[file, text, replacement]`, and must apply.

/** Thresholds that a run of a few seconds would never reach. Each seed picks a value, or keeps the real one. */
export const TUNABLES = [
  ['storage/jetstream/batch-log.js', 'MESSAGES_PER_SUMMARY', [3, 10]],
  ['storage/jetstream/log-state.js', 'MIN_CHANGELOG_BYTES', [100_000, 400_000]],
  ['storage/compaction.js', 'MAX_DELTAS', [2, 4]],
  ['storage/compaction.js', 'SLICE_KEYS', [1, 3]],
  ['storage/cached-table.js', 'SMALL_TABLE_ROWS', [0]],
  ['storage/local-logs.js', 'TRIM', [{ blocks: 1, bytes: 1 }]],
];

/** A stack has the project's path. Its length would decide how messages are cut, and so what a seed does. */
const NO_PATHS = [['actors/messages/failure.js', 'String(stack)', "'at a function\\n'.repeat(60)"]];

/** Bugs to plant, to show that the simulator finds them. */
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

export function patchesFor(bug) {
  const tunables = TUNABLES.map(([file, name]) => [
    file,
    `const ${name} =`,
    `globalThis.tune.${name} = (value) => ${name} = value ?? real_${name}; let ${name}; const real_${name} =`,
  ]);
  return [...NO_PATHS, ...tunables, ...(bug ? BUGS[bug] : [])];
}
