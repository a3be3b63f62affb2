// One agent's connection to the Avro source. It takes a request at a time, so backpressure reaches the agent.
import type { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { constants, createDeflate, createInflate } from 'node:zlib';
import { settlesWithin } from '../../core/clock.js';
import { formatDuration } from '../../core/duration.js';
import { preview } from '../../core/preview.js';
import { addressOf } from '../../io/address.js';
import { avroInt, AvroReader, avroString, NOTHING, PRESENT, TRUE } from './avro.js';
import { readEvent, type WireBatch } from './events.js';
import { packetOf, PacketReader, type Packet, type PacketLimits } from './packets.js';
import { HASH_BYTES, MATCH, SOURCE_PROTOCOL } from './protocols.js';

export interface Destination {
  /** Resolves when the job has room for more. */
  room(): Promise<void>;
  /** Whether the batch is durable. */
  store(batch: WireBatch): Promise<boolean>;
}

const [OK, FAILED] = [avroInt(0), avroInt(1)];

export class AgentConnection {
  readonly agent: string;
  readonly #socket: Socket;
  readonly #input: Readable;
  readonly #output: Writable;
  readonly #limits: PacketLimits;
  readonly #destination: Destination;
  #hasShaken = false;
  #answering: Promise<void> = Promise.resolve();
  /** Ends the wait in progress. A race with one promise for the whole connection would leak with each request. */
  #interrupt = (): void => {};

  constructor(socket: Socket, deflates: boolean, limits: PacketLimits, destination: Destination) {
    this.agent = addressOf(socket.remoteAddress, socket.remotePort);
    this.#socket = socket;
    this.#limits = limits;
    this.#destination = destination;
    // Each direction is one zlib stream, which an agent need not finish.
    const flush = constants.Z_SYNC_FLUSH;
    this.#input = deflates ? socket.pipe(createInflate({ finishFlush: flush })) : socket;
    this.#output = deflates ? createDeflate({ flush }) : socket;
    if (deflates) this.#output.pipe(socket);
    // Errors reach `serve` through the reader.
    for (const stream of new Set([socket, this.#input, this.#output])) stream.on('error', () => {});
    socket.on('close', () => this.#destroy());
  }

  /** Resolves when the agent has gone, and rejects for a request that is dropped. */
  async serve(): Promise<void> {
    const packets = new PacketReader(this.#input, this.#limits);
    try {
      for (let packet; (packet = await packets.next());) await (this.#answering = this.#answer(packet));
    } catch (error) {
      // An agent that is stopped or killed resets its connection, and sends what was open again.
      const { code } = error as NodeJS.ErrnoException;
      if (!['ECONNRESET', 'EPIPE', 'ERR_STREAM_PREMATURE_CLOSE'].includes(code!)) throw error;
    } finally {
      this.#destroy();
    }
  }

  /** Lets the answer that is due go out first, or the agent would send a stored batch again. */
  async close(withinMs: number): Promise<void> {
    await settlesWithin(this.#answering, withinMs);
    if (!this.#socket.destroyed) {
      const closed = new Promise((resolve) => this.#socket.once('close', resolve));
      this.#socket.once('finish', () => this.#destroy());
      this.#output.end();
      await settlesWithin(closed, withinMs / 2);
    }
    this.#destroy();
  }

  async #answer({ serial, payload }: Packet): Promise<void> {
    // An agent that gives up waiting sends the batch again. So nothing is stored until there is room for it.
    await this.#whileOpen(this.#destination.room());
    if (!this.#socket.writable) return;
    const reader = new AvroReader(payload, this.#limits.maxBytes);
    const handshake = this.#hasShaken ? [] : shake(reader);
    this.#hasShaken = true;
    const reply = packetOf(serial, [...handshake, ...(await this.#call(reader, serial))]);
    const sent = this.#whileOpen(new Promise((resolve) => this.#output.write(reply, resolve)));
    const { timeoutMs } = this.#limits;
    if (!(await settlesWithin(sent, timeoutMs)))
      throw new Error(`its answer was not taken within ${formatDuration(timeoutMs)}`);
  }

  async #call(reader: AvroReader, serial: number): Promise<Buffer[]> {
    reader.metadata();
    const name = reader.string();
    // A call with no name only shakes hands.
    if (name === '') return [NOTHING, NOTHING];
    if (name !== 'append' && name !== 'appendBatch')
      return [NOTHING, TRUE, avroInt(0), avroString(`A Flume source has no message ${preview(name)}.`)];
    const events = name === 'append' ? [readEvent(reader)] : reader.array(() => readEvent(reader));
    reader.end();
    const isDurable = await this.#destination.store({ agent: this.agent, batch: String(serial), events });
    return [NOTHING, NOTHING, isDurable ? OK : FAILED];
  }

  #whileOpen(work: Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#interrupt = () => resolve(undefined);
      if (this.#socket.destroyed) this.#interrupt();
      work.then(resolve, reject);
    });
  }

  #destroy(): void {
    for (const stream of [this.#socket, this.#input, this.#output]) stream.destroy();
    this.#interrupt();
  }
}

/** Every version of Flume has the same schemas, so the client's protocol is taken as known, and never parsed. */
function shake(reader: AvroReader): Buffer[] {
  reader.fixed(HASH_BYTES);
  reader.optional(() => reader.bytes());
  const expectedHash = reader.fixed(HASH_BYTES);
  reader.optional(() => reader.metadata());
  const { text, hash } = SOURCE_PROTOCOL;
  return expectedHash.equals(hash)
    ? [avroInt(MATCH.both), NOTHING, NOTHING, NOTHING]
    : [avroInt(MATCH.client), PRESENT, avroString(text), PRESENT, hash, NOTHING];
}
