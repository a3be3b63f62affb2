// The thread that runs the heartbeat. It runs no user code, so a slow function is never taken for a death.
import { parentPort, workerData } from 'node:worker_threads';
import type { JetStreamManagerOptions } from 'nats';
import { Heartbeat, type News } from './heartbeat.js';
import type { HeartbeatCommand, HeartbeatSeed } from './membership.js';
import { connectTo, watchRefusals } from './nats-connection.js';

const { address, enrolment } = workerData as HeartbeatSeed;
const port = parentPort!;

const tell = (news: News): void => port.postMessage(news);
const deny = ({ message }: Error): void => tell({ type: 'denied', message });

const connection = await connectTo(address, `millrace ${enrolment.member.host} heartbeat`).catch(deny);
if (connection) {
  void watchRefusals(connection, address, deny);
  // Binding would otherwise make a request, which fails during an election and is not tried again.
  const options: JetStreamManagerOptions = { timeout: enrolment.timeoutMs / 2, checkAPI: false };
  const store = await connection.jetstream(options).views.kv(enrolment.bucket, { bindOnly: true });
  const heartbeat = new Heartbeat(connection, store, enrolment, tell);
  port.on('message', (command: HeartbeatCommand) =>
    command.type === 'leave' ? heartbeat.leave() : heartbeat.quit(command.outcome),
  );
  await heartbeat.run();
  await connection.close();
}
port.close();
