// The thread that runs the heartbeat. It runs no user code, so a slow function is never taken for a death.
import { parentPort, workerData } from 'node:worker_threads';
import type { JetStreamManagerOptions } from 'nats';
import { Heartbeat, type MembershipEvent } from './heartbeat.js';
import type { HeartbeatCommand, HeartbeatThreadData } from './membership.js';
import { connectTo, watchRefusals } from './nats-connection.js';

const { address, config } = workerData as HeartbeatThreadData;
const port = parentPort!;

const emit = (event: MembershipEvent): void => port.postMessage(event);
const deny = ({ message }: Error): void => emit({ type: 'denied', message });

const connection = await connectTo(address, `millrace ${config.member.host} heartbeat`).catch(deny);
if (connection) {
  void watchRefusals(connection, address, deny);
  // Binding would otherwise make a request, which fails during an election and is not tried again.
  const options: JetStreamManagerOptions = { timeout: config.timeoutMs / 2, checkAPI: false };
  const store = await connection.jetstream(options).views.kv(config.bucket, { bindOnly: true });
  const heartbeat = new Heartbeat(connection, store, config, emit);
  port.on('message', (command: HeartbeatCommand) =>
    command.type === 'leave' ? heartbeat.leave() : heartbeat.quit(command.outcome),
  );
  await heartbeat.run();
  await connection.close();
}
port.close();
