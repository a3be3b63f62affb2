import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { printed } from '../cli/jobs.js';
import { type Ended, ROOT } from '../support/process.js';
import { gitUrl, projectWith, succeed, tarball } from './install.js';
import { expectStarterToWork } from './starter.js';

const FILES = {
  'input.txt': 'to be or\nnot to be\n',
  'job.ts': `import { defineJob } from 'millrace';

export default defineJob({ name: 'words', batchInterval: '100ms' }, (ssc) => {
  ssc.textFileStream('input.txt')
    .flatMap((line: string): string[] => line.split(' '))
    .countByValue()
    .print();
});
`,
  'library.mjs': `import { runBatches } from 'millrace/testing';

const [{ records }] = await runBatches((numbers) => numbers.map((n) => n * 2), { inputs: [[[1, 2]]] });
console.log(JSON.stringify(records));
`,
  // With none of their clients installed.
  'connectors.mts': `import { StreamingContext } from 'millrace';
import 'millrace/flume';
import 'millrace/http';
import { kafkaSource } from 'millrace/kafka';
import { kinesisSource } from 'millrace/kinesis';
import 'millrace/nats';
import { redisSink } from 'millrace/redis';
import { zeromqReceiver } from 'millrace/zeromq';

for (const make of [
  () => kafkaSource({ brokers: '127.0.0.1:1', topics: 'a' }),
  () => kinesisSource({ stream: 'a', endpoint: 'http://127.0.0.1:1' }),
  () => redisSink({ url: 'redis://127.0.0.1:1', commands: () => [] }),
  () => zeromqReceiver({ socket: 'pull', connect: 'tcp://127.0.0.1:1' }),
  () => new StreamingContext({ batchInterval: '1s' }).textFileStream('s3://bucket/a'),
]) {
  try {
    make();
  } catch (error) {
    console.log(String(error).split('npm install ')[1]);
  }
}
`,
  'word-count.ts': `import { defineJob } from 'millrace';

export default defineJob({ name: 'word-count', batchInterval: '1s' }, (ssc, args) => {
  ssc.socketTextStream('localhost', 9999)
    .flatMap((line) => line.split(' '))
    .map((word) => [word, 1])
    .reduceByKeyAndWindow((a, b) => a + b, { window: '30s', slide: '10s' })
    .print();
});
`,
  // Declarations that had decayed to `any` would let the job compile too.
  'mistakes.ts': `import { StreamingContext } from 'millrace';
import { runBatches } from 'millrace/testing';

const lines = new StreamingContext({ batchInterval: '1s' }).textFileStream('input.txt');
// @ts-expect-error A line is no number.
lines.map((line) => line.toFixed());
// @ts-expect-error Lines are not pairs.
lines.reduceByKey((a, b) => a);
// @ts-expect-error It needs an operation and its inputs.
runBatches();
`,
};

const TSC = [join(ROOT, 'node_modules/typescript/bin/tsc'), '--noEmit', '--strict', '--module', 'nodenext'];

function compile(project: string, ...flags: string[]): Promise<Ended> {
  return succeed(
    project,
    process.execPath,
    ...TSC,
    ...flags,
    'word-count.ts',
    'mistakes.ts',
    'connectors.mts',
  );
}

// An install is slow, so each test makes one and asks everything of it.
describe.each([
  ['the file that npm pack makes', tarball],
  ['a git URL', gitUrl],
])('installed in an empty project from %s', (_, makeSpec) => {
  it('it runs a TypeScript job and the starter, and compiles under strict, with and without "type": "module"', async () => {
    const project = await projectWith(await makeSpec());
    for (const [name, text] of Object.entries(FILES)) writeFileSync(join(project, name), text);

    // The project has no "type" at first, and "module" at the end.
    await compile(project, '--skipLibCheck');
    for (const type of [undefined, 'commonjs', 'module']) {
      if (type) await succeed(project, 'npm', 'pkg', 'set', `type=${type}`);
      const { stdout, stderr } = await succeed(project, 'npx', 'millrace', 'run', 'job.ts', '--drain');
      expect(printed(stdout).sort(), `type: ${type}`).toEqual(['(be,2)', '(not,1)', '(or,1)', '(to,2)']);
      expect(stderr, `type: ${type}`).not.toMatch(/warning/i);
    }

    await compile(project, '--skipLibCheck', 'false');
    expect((await succeed(project, process.execPath, 'library.mjs')).stdout).toBe('[2,4]\n');
    const { stdout } = await succeed(project, process.execPath, '--import', 'tsx', 'connectors.mts');
    expect(stdout.trim().split('\n')).toEqual([
      '@platformatic/kafka@2.15.0',
      '@aws-sdk/client-kinesis @smithy/node-http-handler',
      'redis',
      'zeromq',
      '@aws-sdk/client-s3',
    ]);

    // Inside the project, the starter finds its packages without an install of its own.
    const starter = join(project, 'starter');
    await succeed(project, 'npx', 'millrace', 'init', 'starter');
    expect(readFileSync(join(starter, 'package.json'), 'utf8')).toMatch(/"millrace": "(git\+)?file:/);
    await expectStarterToWork(starter);
    await succeed(starter, process.execPath, TSC[0], '--typeRoots', join(ROOT, 'node_modules/@types'));
  });
});
