// A NATS server with JetStream: subjects, streams, compare-and-set and purges. It loses nothing that it has stored.
import { world } from './world.js';

const WRONG_SEQUENCE = { code: 400, err_code: 10071, description: 'wrong last sequence' };
const NO_MESSAGE = { code: 404, err_code: 10037, description: 'no message found' };
const FULL = { code: 503, err_code: 10077, description: 'maximum bytes exceeded (injected)' };

function matches(pattern, subject) {
  if (!pattern.includes('*')) return pattern === subject;
  const [wanted, tokens] = [pattern.split('.'), subject.split('.')];
  return wanted.length === tokens.length && wanted.every((token, i) => token === '*' || token === tokens[i]);
}

function streamOf(subject) {
  const [first, second, third] = subject.split('.');
  return first === '$KV' ? `KV_${second}` : first === '$O' ? `OBJ_${second}` : `millrace_${second}_${third}`;
}

export class NatsServer {
  downUntil = 0;
  subscriptions = [];
  streams = new Map();

  /** `maxBytes` is only reported, so that a job trims early and waits for its snapshots. */
  constructor(maxPayload, maxBytes = -1) {
    this.maxBytes = maxBytes;
    this.maxPayload = maxPayload;
  }

  get isDown() {
    return this.downUntil > world.now;
  }

  subscribe(pattern, thread, deliver) {
    this.subscriptions = this.subscriptions.filter(({ thread }) => !thread.isDead);
    const isPrefix = pattern.endsWith('.*');
    this.subscriptions.push({ pattern, start: isPrefix ? pattern.slice(0, -1) : pattern, thread, deliver });
  }

  route(subject, data) {
    if (this.isDown) return;
    for (const { pattern, start, deliver } of this.subscriptions)
      if (subject.startsWith(start) && matches(pattern, subject)) deliver(subject, data);
  }

  store(subject, data, { lastSequence, lastSubjectSequence } = {}) {
    const name = streamOf(subject);
    const stream = this.stream(name);
    const isBucket = name.startsWith('KV_');
    if (isBucket) this.route(subject, data);
    if ((lastSequence ?? stream.last) !== stream.last) return { error: WRONG_SEQUENCE };
    if (lastSubjectSequence !== undefined && lastSubjectSequence !== (this.lastOf(subject)?.seq ?? 0))
      return { error: WRONG_SEQUENCE };
    if (!isBucket && world.strikes('refused log write')) return { error: FULL };
    if (isBucket) stream.messages = stream.messages.filter((message) => message.subject !== subject);
    stream.messages.push({ seq: ++stream.last, subject, data });
    return { seq: stream.last };
  }

  lastOf(subject) {
    return this.stream(streamOf(subject)).messages.findLast((message) => message.subject === subject);
  }

  api(subject, { seq, next_by_subj: next, last_by_subj: last, filter, subjects_filter: listed }) {
    const stream = this.stream(subject.split('.').at(-1));
    const { messages } = stream;
    if (subject.includes('.INFO.')) {
      const subjects = [...new Set(messages.map((one) => one.subject))];
      const state = {
        first_seq: messages[0]?.seq ?? stream.last + 1,
        last_seq: stream.last,
        bytes: messages.reduce((sum, { data }) => sum + data.length, 0),
        num_subjects: subjects.length,
        subjects:
          listed && Object.fromEntries(subjects.filter((one) => matches(listed, one)).map((one) => [one, 1])),
      };
      return { config: { max_bytes: this.maxBytes }, state };
    }
    if (subject.includes('.DELETE.')) {
      stream.messages = messages.filter((one) => one.seq !== seq);
      return {};
    }
    if (subject.includes('.PURGE.')) {
      stream.messages = messages.filter((one) => one.seq >= seq || (filter && !matches(filter, one.subject)));
      if (stream.messages.length < messages.length) world.reached(`purged ${subject.match(/OBJ|[a-z]+$/)}`);
      return {};
    }
    const isWanted = (one) => (next ? one.seq >= seq && matches(next, one.subject) : one.seq === seq);
    const found = last ? this.lastOf(last) : messages.find(isWanted);
    if (found?.subject.startsWith('$O.')) world.reached('restored from a snapshot');
    return found ? { message: { ...found, data: found.data.toString('base64') } } : { error: NO_MESSAGE };
  }

  stream(name) {
    if (!this.streams.has(name)) this.streams.set(name, { last: 0, messages: [] });
    return this.streams.get(name);
  }
}
