import { expect, test } from 'vitest';
import { SourceDriver } from '../files/source-driver.js';
import { Minio } from './minio.js';

const s3 = new Minio();

test('the multiline records of a padded object are given once, through a restart', async () => {
  const records = Array.from({ length: 3000 }, (_, n) => `#${n}\n${'\tat somewhere\n'.repeat(5)}end`);
  await s3.put({ 'in/a.log': `${records.join('\n')}\n${'\0'.repeat(300_000)}` });
  const options = { multiline: { start: /^#/ } };
  const source = await SourceDriver.start(s3.url('in'), options);
  const first = await source.batch({ maxRecords: 1000, partitions: 2 });
  await source.restart(s3.url('in'), options);
  const rest = await source.batches({ maxRecords: 1500, partitions: 2 });
  expect([first.length, [first, ...rest].flat(), source.warnings]).toEqual([1000, records, []]);
});

test('a zip archive fails a drain, and a running job warns of it and reads on', async () => {
  await s3.put({ 'zipped/a.zip': 'PK\x03\x04 and so on', 'zipped/b.log': '1\n' });
  const drain = await SourceDriver.start(s3.url('zipped'), { drain: true });
  await expect(drain.batches()).rejects.toThrow('a.zip is a zip archive');
  const source = await SourceDriver.start(s3.url('zipped'));
  expect([(await source.batches()).flat(), source.warnings]).toEqual([
    ['1'],
    [expect.stringMatching(/a\.zip is a zip archive.*The job goes on/s)],
  ]);
});
