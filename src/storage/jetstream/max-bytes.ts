// Brings the size limits of a job's streams to `maxStreamBytes`. A server that is given a limit below what a stream
// holds deletes the oldest messages, whatever the discard policy. So a limit is raised freely, and lowered with care.
import { setTimeout as sleep } from 'node:timers/promises';
import { DiscardPolicy, type JetStreamManager } from 'nats';
import { QUIET_PERIOD_MS, maxBytesOf } from './client.js';

/** Gives the streams that keep a higher limit. All of `streams` must exist. */
export async function setMaxBytes(
  manager: JetStreamManager,
  streams: readonly string[],
  maxBytes: number,
): Promise<string[]> {
  const look = () => Promise.all(streams.map((name) => manager.streams.info(name)));
  const set = (name: string) =>
    manager.streams.update(name, { max_bytes: maxBytes, discard: DiscardPolicy.New });
  const before = await look();
  const kept: string[] = [];
  // Lowering comes first, since it gives the account the room for the rest.
  if (before.some((info) => maxBytesOf(info) > maxBytes)) {
    await sleep(QUIET_PERIOD_MS);
    const after = await look();
    const isIdle = after.every(({ state }, i) => state.last_seq === before[i].state.last_seq);
    for (const info of after.filter((info) => maxBytesOf(info) > maxBytes)) {
      // The margin is for a process that starts at this very moment.
      if (isIdle && info.state.bytes <= maxBytes / 2) await set(info.config.name);
      else kept.push(info.config.name);
    }
  }
  for (const info of before) if (maxBytesOf(info) < maxBytes) await set(info.config.name);
  return kept;
}
