// What a stream's settings mean for a sink: what it refuses, and where it falls short of exactly once.
import { SetupError, ValueError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import type { Outgoing } from './message-parts.js';
import { sizeOf } from './outgoing.js';
import { keepsWhatIsRead, type StreamDetails } from './stream.js';
import { overlap } from './subjects.js';

type Config = StreamDetails['config'];

const DROP_REPEATS = 'have its readers drop a Nats-Msg-Id that they have seen';

export function checkWritable(config: Config): void {
  const refuse = (problem: string): never => {
    throw new SetupError(`the stream ${config.name} ${problem}`);
  };
  if (config.no_ack) refuse('acknowledges nothing. Turn off its no_ack.');
  if (config.mirror) refuse(`is a mirror, which takes no messages. Write to ${config.mirror.name}.`);
  if (config.sealed) refuse('is sealed, and takes no more messages. Write to another stream.');
  if (config.allow_msg_counter)
    refuse('holds counters, and takes no other messages. Write to another stream.');
  if (!config.subjects?.length) refuse('has no subjects to publish to. Add one: nats stream edit --subjects');
}

/** Before anything is sent. Any other subject would reach other subscribers, or the server's own API. */
export function checkFit(messages: readonly Outgoing[], config: Config, maxPayload: number): void {
  const { name, subjects, max_msg_size: maxSize } = config;
  for (const subject of new Set(messages.map(({ subject }) => subject))) {
    if (subjects.some((taken) => overlap(taken, subject))) continue;
    throw new ValueError(
      `the stream ${name} does not take the subject ${preview(subject)}. It takes ${preview(subjects)}.`,
    );
  }
  const maxBytes = maxSize > 0 ? Math.min(maxSize, maxPayload) : maxPayload;
  const large = messages.find((message) => sizeOf(message) > maxBytes);
  if (!large) return;
  throw new ValueError(
    `a message for ${preview(large.subject)} has ${sizeOf(large)} bytes with its headers, and the most is ${maxBytes}. ` +
      `Make it smaller, or raise the max_payload of the server and the account, and the stream's max_msg_size.`,
  );
}

/** A warning for each way in which a message may be stored twice, or lost. */
export function warningsOf(config: Config): string[] {
  const warnings: string[] = [];
  const rerun = config.duplicate_window
    ? 'after the server has restarted or the duplicate window has passed'
    : 'after a failure';
  const doubles = (what: string): string =>
    `A message that has been ${what} is published again if its batch reruns ${rerun}.`;
  const limits = removingLimitsOf(config);
  if (!config.duplicate_window) {
    warnings.push(
      `has no duplicate window. A rerun leaves out what the stream holds, but a message may be stored twice if it ` +
        `is still on its way then, as from a process that was frozen. Give it one: nats stream edit --dupe-window 2m`,
    );
  }
  if (!keepsWhatIsRead(config)) {
    const unwanted =
      String(config.retention) === 'interest' ? ' It drops at once what no consumer wants.' : '';
    warnings.push(
      `has ${config.retention} retention, so it is written at least once.${unwanted} ${doubles('consumed')} ` +
        `Use limits retention, or ${DROP_REPEATS}.`,
    );
  }
  if (limits.length > 0) {
    warnings.push(
      `removes messages by its ${limits.join(' and ')}. ${doubles('removed')} ` +
        `Let it keep messages for longer than the job may be down, or ${DROP_REPEATS}.`,
    );
  }
  if (String(config.storage) === 'memory') {
    warnings.push(
      `is kept in memory. What it loses when its servers stop is not published again. Use file storage.`,
    );
  }
  if (config.persist_mode === 'async') {
    warnings.push(
      `acknowledges a message before writing it. What it loses when its server is killed is not published again. ` +
        `Use the default persist_mode.`,
    );
  }
  return warnings.map((warning) => `the stream ${config.name} ${warning}`);
}

function removingLimitsOf(config: Config): string[] {
  const removesOld = String(config.discard) === 'old';
  const limits = {
    max_age: true,
    max_msgs: removesOld,
    max_bytes: removesOld,
    max_msgs_per_subject: !config.discard_new_per_subject,
  };
  return Object.entries(limits)
    .filter(([name, removes]) => removes && config[name as keyof typeof limits] > 0)
    .map(([name]) => name);
}
