import { test } from 'vitest';
import { expectNoLateRecord, LOGS } from './overlapping-logs.js';
import { scratchFolder } from './scratch-folder.js';

test('two logs that cover the same hours, drained in small batches, give no late record', async () => {
  await expectNoLateRecord(scratchFolder(LOGS)('in'));
});
