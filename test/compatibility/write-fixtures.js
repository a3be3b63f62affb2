// npm run fixtures [-- --replace]: has this version write its folder of fixtures/.
import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { StreamingContext } from 'millrace';
import { takeSavepoint } from '../../dist/runtime/savepoint.js';
import { Database } from '../../dist/storage/database.js';
import { groupPrefix, StatePart, startingWith } from '../../dist/storage/key-space.js';
import { readChanges } from '../../dist/storage/rows.js';
import { NatsServer } from '../../scripts/nats-server.js';
import { fail, note, root } from '../../scripts/project.js';
import { dumpStreams } from './jetstream-dump.js';
import { OPEN_BATCH, play, playUpgrade, SILENT } from './play.js';

const { version } = JSON.parse(fs.readFileSync(join(root, 'package.json'), 'utf8'));
const target = join(root, 'test/compatibility/fixtures', version);
if (!fs.existsSync(join(target, 'job.js')))
  fail(`${target} has no job.js. Copy the last version's two jobs, and add any new kind of state.`, 2);
if (fs.existsSync(join(target, 'results.txt')) && !process.argv.includes('--replace'))
  fail(`${version} has its fixtures. Only if it is not released yet, run: npm run fixtures -- --replace`, 2);

const fixture = await import(pathToFileURL(join(target, 'job.js')));
const scratch = fs.mkdtempSync(join(tmpdir(), 'millrace-fixtures-'));
// A job stores the paths that it is given, so all are relative.
process.chdir(scratch);
try {
  // The run that is never stopped says what every other must give.
  fs.writeFileSync('results.txt', `${(await play(fixture, { file: 'whole.txt' })).join('\n')}\n`);
  await writeFolder();
  await writeCluster();
  await writeObjectFile();
  await writeUpgrade();
  keep([
    ...['results.txt', 'checkpoint/millrace.json', 'checkpoint/state.mdb'],
    ...['upgrading/millrace.json', 'upgrading/state.mdb'],
    ...['job.savepoint', 'job.recording', 'jetstream.jsonl', 'values.objects'],
  ]);
} finally {
  process.chdir(root);
  fs.rmSync(scratch, { recursive: true });
}

async function writeFolder() {
  const options = { file: 'notes.txt', checkpoint: 'checkpoint', record: 'job.recording' };
  // The first run compacts its deltas into rows, and the second leaves its own as they are.
  await play(fixture, { ...options, to: 2, maxUnfoldedBytes: 1 });
  await takeSavepoint({ checkpoint: 'checkpoint' }, 'early.savepoint', false);
  fs.copyFileSync('notes.txt', 'early.txt');
  await play(fixture, { ...options, from: 3, to: OPEN_BATCH, isCut: true });
  const { openBatch } = await takeSavepoint({ checkpoint: 'checkpoint' }, 'job.savepoint', false);
  assert.equal(openBatch, OPEN_BATCH);
}

/** A start from a savepoint writes a summary and snapshots, which a job would otherwise need hundreds of batches for. */
async function writeCluster() {
  const server = await NatsServer.start();
  try {
    fs.renameSync('early.txt', 'notes.txt');
    const options = { file: 'notes.txt', nats: server.url, fromSavepoint: 'early.savepoint' };
    await play(fixture, { ...options, from: 3, to: OPEN_BATCH, isCut: true });
    fs.writeFileSync('jetstream.jsonl', await dumpStreams(server.url));
  } finally {
    await server.remove();
  }
}

async function writeObjectFile() {
  const ssc = new StreamingContext({ batchInterval: 10, drain: true, logger: SILENT });
  ssc.queueStream([fixture.VALUES]).saveAsObjectFiles('saved/at');
  await ssc.start();
  await ssc.awaitTermination();
  const batch = fs.readdirSync('saved').find((name) => name.startsWith('at-'));
  fs.renameSync(join('saved', batch, 'part-00000'), 'values.objects');
}

async function writeUpgrade() {
  const upgrade = await import(pathToFileURL(join(target, 'upgrade-job.js')));
  const { STORED_BATCHES: to, KEYS, inputOf } = upgrade;
  const place = { checkpoint: 'upgrading', deadLetters: 'letters' };
  const last = (receiver) =>
    Promise.all([
      receiver.deadLetter(Buffer.of(0xff), new Error('not text'), 'line 7'),
      receiver.storeBatch(['a']),
    ]);
  await playUpgrade(upgrade, { ...place, from: 1, to, inputOf, last });
  // A rehearsal comes first. The padding makes each key group a step of its own, and the last step fails.
  let calls = 0;
  const migrate = (count) =>
    ++calls < 2 * KEYS.length ? [count, 'x'.repeat(1000)] : assert.fail('cut short');
  const cut = { ...place, from: to + 1, to: to + 1, migrate, maxUnfoldedBytes: 1000 };
  await assert.rejects(playUpgrade(upgrade, cut), /cut short/);

  const database = new Database('upgrading/state.mdb', true);
  const deltas = [0, 1].flatMap((group) => [
    ...database.entries(startingWith(groupPrefix(group, StatePart.Deltas))),
  ]);
  await database.close();
  const isAged = ([, stored]) => readChanges(stored)[4]?.some((age) => age > 0);
  assert(deltas.some(isAged), 'No merged delta is left');
}

function keep(files) {
  const messages = fs.readFileSync('jetstream.jsonl', 'utf8').matchAll(/"data":"(.*?)"/g);
  const contents = [
    ...files.map((file) => fs.readFileSync(file)),
    ...[...messages].map(([, data]) => Buffer.from(data, 'base64')),
  ];
  for (const path of [root, `${tmpdir()}/`, `${homedir()}/`])
    assert(!contents.some((bytes) => bytes.includes(path)), `A fixture would hold the path ${path}`);
  for (const file of files) fs.cpSync(file, join(target, file));
  note(`wrote ${target}. Check results.txt against job.js.`);
}
