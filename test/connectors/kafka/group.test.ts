import { expect, test, vi } from 'vitest';
import { Discovery } from '../../../src/connectors/kafka/discovery.js';
import { KafkaError } from '../../../src/connectors/kafka/errors.js';
import { Planner } from '../../../src/connectors/kafka/planner.js';
import { settingsOf } from '../../../src/connectors/kafka/source-settings.js';
import { SetupError } from '../../../src/index.js';

test('a group whose coordinator refuses offsets is warned of once, and does not fail the source', async () => {
  const topic = { name: 'a', id: 'id', leaders: [] };
  vi.spyOn(Discovery.prototype, 'extents').mockResolvedValueOnce([{ topic, partition: 0, start: 0, end: 9 }]);
  const warn = vi.fn();
  const planner = new Planner(settingsOf({ brokers: '127.0.0.1', topics: 'a' }), {
    logger: { warn },
  } as never);
  await planner.open({} as never);
  const positions = new Map([['kafka:a:0', { topicId: 'id', offset: 3, slot: 0 }]]);
  const commitMeeting = (error: Error) =>
    planner.committed({ requestCoordinator: () => Promise.reject(error) } as never, 'g', positions);

  for (let n = 0; n < 2; n++) await commitMeeting(new KafkaError('no', 'COORDINATOR_NOT_AVAILABLE', true));
  expect(warn.mock.calls).toEqual([
    [expect.stringContaining('takes no offsets (COORDINATOR_NOT_AVAILABLE)')],
  ]);
  await expect(commitMeeting(new KafkaError('Kafka is down'))).rejects.toThrow('down');
  await expect(commitMeeting(new SetupError('Kafka denies access'))).rejects.toThrow(SetupError);

  await commitMeeting(new KafkaError('The name is not allowed.', 'INVALID_GROUP_ID'));
  expect(warn).toHaveBeenLastCalledWith(expect.stringMatching(/offers no more .* The name is not allowed/));
  await expect(commitMeeting(new KafkaError('it was asked again'))).resolves.toBeUndefined();
});
