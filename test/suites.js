// Which test files each `npm run test:NAME` runs. `npm test` runs every file that is not listed here, so none can be
// left out. A file that two lists match belongs to the first.
export const SUITES = {
  // It installs the project from scratch several times.
  package: ['test/package/**'],
  // It needs Java and Maven.
  interop: ['test/interop/**'],
  // Only for the newest Node and DuckDB.
  newest: ['test/newest/**'],
  // Many real processes or sockets, many seeds, or much data.
  slow: [
    'test/{cluster,crash,simulator}/**',
    'test/{examples,docs,tutorial}.test.ts',
    'test/{operators,event-time}/model.test.ts',
    'test/operators/new-operator.test.ts',
    'test/api/types.test.ts',
    'test/compatibility/generated.test.ts',
    'test/connectors/files/local/{large-folder,racing-rotation}.test.ts',
    'test/connectors/{http/feed,http/ingest,zeromq/receiver}.test.ts',
    'test/{actors/backpressure,operators/bounded-memory,storage/compaction,upgrades/random-edits}.test.ts',
    'test/cli/{shutdown,refusals}.test.ts',
    'test/connectors/{http/cluster,nats/crash,remote/s3-command,flume/job}.test.ts',
    'test/{sql,upgrades}/processes.test.ts',
  ],
  // They need another program: nats-server, MinIO, Chromium, promtool, or one of the system's.
  servers: [
    'test/cli/{logs,progress}.test.ts',
    'test/compatibility/{connectors,stored-data}.test.ts',
    'test/connectors/{async-decode,dead-letters,idleness}.test.ts',
    'test/connectors/{nats,kinesis}/**',
    'test/connectors/files/local/watched-path.test.ts',
    'test/connectors/remote/s3*',
    'test/monitoring/{page,routes}.test.ts',
    'test/savepoint/{event-time,importing,moving,upgrading}.test.ts',
    'test/storage/{batch-log,block-log,snapshots}.test.ts',
    'test/transport/{membership,nats-connection}.test.ts',
  ],
};

/** `npm run test:newest` runs these again, with all of `npm test`, on the newest Node and with DuckDB 2. */
export const ALSO_ON_NEWEST = [
  'test/examples.test.ts',
  'test/cluster/{threads,failover}.test.ts',
  'test/sql/processes.test.ts',
];
