// A connection to Spark's Flume sink. It makes one call at a time, as the sink serves no more: an `ack` would wait
// behind a `getEventBatch`, which waits for as long as the channel is empty.
import { connect, type Socket } from 'node:net';
import { settlesWithin } from '../../core/clock.js';
import { formatDuration } from '../../core/duration.js';
import { SetupError, SourceError } from '../../core/errors.js';
import { addressOf, type Address } from '../../io/address.js';
import { avroInt, AvroReader, avroString, NOTHING, PRESENT, TooLargeError } from './avro.js';
import { readEvent, type WireBatch } from './events.js';
import { KEEP_ALIVE_MS } from '../tcp/listener.js';
import { packetOf, PacketReader, type PacketLimits } from './packets.js';
import { HASH_BYTES, MATCH, SINK_PROTOCOL } from './protocols.js';

export class SinkClient {
  readonly #agent: string;
  readonly #socket: Socket;
  readonly #packets: PacketReader;
  readonly #limits: PacketLimits;
  #serial = 0;

  constructor({ host, port }: Address, limits: PacketLimits) {
    this.#agent = addressOf(host, port);
    this.#limits = limits;
    const keepAlive = { keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS };
    this.#socket = connect({ host, port, noDelay: true, autoSelectFamily: true, ...keepAlive });
    // Errors reach the caller through the reader.
    this.#socket.on('error', () => {});
    this.#packets = new PacketReader(this.#socket, limits);
  }

  /** Throws a `SetupError` if the server is an Avro server of another kind. */
  async shakeHands(): Promise<void> {
    const { name, text, hash } = SINK_PROTOCOL;
    const handshake = [hash, PRESENT, avroString(text), hash, NOTHING];
    const reply = await this.#inTime(this.#exchange([...handshake, NOTHING, avroString('')]));
    const match = reply.long();
    const theirs = reply.optional(() => reply.string());
    reply.optional(() => reply.fixed(HASH_BYTES));
    if (match !== MATCH.none && (theirs ?? text).includes(name)) return;
    throw new SetupError(
      `${this.#agent} is not Spark's Flume sink. ` +
        'Give the address of a sink whose type is org.apache.spark.streaming.flume.sink.SparkSink.',
    );
  }

  /**
   * Opens a transaction. There is no deadline for the reply to begin: the sink would go on with a call that was given
   * up, and hold the next events in it. TCP's keep-alive finds a sink that has vanished.
   */
  async take(maxEvents: number): Promise<WireBatch> {
    try {
      const reply = await this.#call('getEventBatch', avroInt(maxEvents));
      const [fault, batch] = [reply.string(), reply.string()];
      if (fault !== '') throw new Error(`it says: ${fault}`);
      const events = reply.array(() => readEvent(reply));
      reply.end();
      return { agent: this.#agent, batch, events };
    } catch (error) {
      if (!(error instanceof TooLargeError)) throw error;
      throw new SourceError(
        `cannot take a batch from ${this.#agent}: ${error.message}. Lower batchSize, or raise maxReplyBytes.`,
      );
    }
  }

  /** Commits the transaction, or rolls it back. */
  async settle(verdict: 'ack' | 'nack', { batch }: WireBatch): Promise<void> {
    await this.#inTime(this.#call(verdict, avroString(batch)));
  }

  close(): void {
    this.#socket.destroy();
  }

  async #call(name: string, argument: Buffer): Promise<AvroReader> {
    const reply = await this.#exchange([NOTHING, avroString(name), argument]);
    reply.metadata();
    if (reply.fixed(1)[0] === 0) return reply;
    // An error is a union, of which these messages have only the string.
    reply.long();
    throw new Error(`${name} failed: ${reply.string()}`);
  }

  async #exchange(parts: readonly Buffer[]): Promise<AvroReader> {
    this.#serial = (this.#serial + 1) % 2 ** 31;
    this.#socket.write(packetOf(this.#serial, parts));
    const reply = await this.#packets.next();
    if (!reply) throw new Error('it closed the connection');
    if (reply.serial !== this.#serial) throw new Error('it answered a call that was not made');
    return new AvroReader(reply.payload, this.#limits.maxBytes);
  }

  async #inTime<T>(call: Promise<T>): Promise<T> {
    const { timeoutMs } = this.#limits;
    if (await settlesWithin(call, timeoutMs)) return call;
    throw new Error(`it did not answer within ${formatDuration(timeoutMs)}`);
  }
}
