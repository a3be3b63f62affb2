// The thread that runs the heartbeat. It runs no user code, so a slow function is never taken for a death.
import { parentPort, workerData } from 'node:worker_threads';
import type { JetStreamManagerOptions } from 'nats';
import { Heartbeat } from './heartbeat.js';
import type { HeartbeatCommand, HeartbeatSeed } from './membership.js';
import { connectTo } from './nats-connection.js';

const { address, enrolment } = workerData as HeartbeatSeed;
const port = parentPort!;

const connection = await connectTo(address, `millrace ${enrolment.member.host} heartbeat`);
// Binding would otherwise make a request, which fails during an election and is not tried again.
const options: JetStreamManagerOptions = { timeout: enrolment.timeoutMs / 2, checkAPI: false };
const jetStream = connection.jetstream(options);
const store = await jetStream.views.kv(enrolment.bucket, { bindOnly: true });
const heartbeat = new Heartbeat(connection, store, enrolment, (news) => port.postMessage(news));
port.on('message', (command: HeartbeatCommand) =>
  command.type === 'leave' ? heartbeat.leave() : heartbeat.quit(command.outcome),
);
await heartbeat.run();
await connection.close();
port.close();
