// Pulls from Spark's Flume sinks. Each sink has its own loop and back-off, so one that is down holds up no other.
import { setTimeout as pause } from 'node:timers/promises';
import { backoffMs, settlesWithin } from '../../core/clock.js';
import { formatDuration, parseDuration } from '../../core/duration.js';
import { messageOf, SetupError, SourceError } from '../../core/errors.js';
import { checkKnown, wholeNumber } from '../../core/option-checks.js';
import { Receiver } from '../spi/receiver.js';
import { DECODE_OPTIONS, Decoding } from '../messages/decoding.js';
import type { Decoded, Decoder } from '../messages/formats.js';
import { addressOf, parseAddress, type Address } from '../../io/address.js';
import { storeEvents } from './events.js';
import { packetLimit, type PacketLimits } from './packets.js';
import { SinkClient } from './sink-client.js';
import type { FlumeEvent, FlumePollingOptions } from './types.js';

const OPTIONS = ['sinks', 'batchSize', 'maxReplyBytes', 'timeout'];
/** How long a stop waits to settle open transactions. One that is left open holds its events until it times out. */
const LAST_CALL_MS = 1000;

/**
 * Pulls events from Spark's Flume sinks. A transaction is committed only once its events are durable.
 * @example
 * ```ts
 * ssc.receiverStream(flumePollingReceiver({ sinks: ['agent-1:9988', 'agent-2:9988'] })).count().print();
 * ```
 * @throws `SetupError` if an option is unknown or not valid. It does not connect until the job starts.
 */
export function flumePollingReceiver<D extends Decoder = 'text'>(
  options: FlumePollingOptions<D>,
): Receiver<FlumeEvent<Decoded<D>>> {
  checkKnown(options, [...OPTIONS, ...DECODE_OPTIONS]);
  return new PollingReceiver(options);
}

class PollingReceiver<T> extends Receiver<FlumeEvent<T>> {
  override readonly acknowledges = true;
  override readonly origin: string;
  readonly #sinks: ReadonlyMap<string, Address>;
  readonly #batchSize: number;
  readonly #limits: PacketLimits;
  readonly #decoding: Decoding;
  readonly #clients = new Set<SinkClient>();
  /** Those of them whose sink has answered. */
  readonly #connected = new Set<SinkClient>();
  #polling: Promise<unknown> = Promise.resolve();

  constructor(options: FlumePollingOptions) {
    super();
    const sinks = [options.sinks].flat().map((sink) => parseAddress(sink, 'sinks', "'localhost:9988'"));
    if (sinks.length === 0) throw new SetupError("sinks is empty. Give at least one 'host:port'.");
    // A second call to one sink could hold up the first one's ack.
    this.#sinks = new Map(sinks.map((sink) => [addressOf(sink.host, sink.port), sink]));
    this.origin = `flume-sink://${[...this.#sinks.keys()].sort().join(',')}`;
    this.#batchSize = wholeNumber(options.batchSize ?? 100, 'batchSize', 1, 1_000_000);
    this.#limits = {
      maxBytes: packetLimit(options.maxReplyBytes ?? 64 * 2 ** 20, 'maxReplyBytes'),
      timeoutMs: parseDuration(options.timeout ?? '30s', 'timeout'),
    };
    this.#decoding = new Decoding(options);
  }

  override onStart(signal: AbortSignal): void {
    // A signal each, as Node warns of more than ten listeners on one.
    const loops = [...this.#sinks].map(([name, sink]) => this.#poll(name, sink, AbortSignal.any([signal])));
    this.#polling = Promise.all(loops);
  }

  override async onStop(): Promise<void> {
    await settlesWithin(this.#polling, LAST_CALL_MS);
    for (const client of this.#clients) client.close();
  }

  override isCutOff(): boolean {
    return this.#connected.size < this.#sinks.size;
  }

  async #poll(name: string, sink: Address, signal: AbortSignal): Promise<void> {
    for (let failures = 0; !signal.aborted;) {
      const client = new SinkClient(sink, this.#limits);
      this.#clients.add(client);
      try {
        await client.shakeHands();
        this.#connected.add(client);
        while (await this.#transact(client, signal)) failures = 0;
        return;
      } catch (error) {
        if (signal.aborted) return;
        if (error instanceof SetupError || error instanceof SourceError) return this.fail(error);
        const retry = `retrying in ${formatDuration(backoffMs(++failures))}`;
        this.reportError(`cannot pull from ${name}: ${messageOf(error)} (${retry})`);
      } finally {
        client.close();
        this.#clients.delete(client);
        this.#connected.delete(client);
      }
      await pause(backoffMs(failures), undefined, { signal }).catch(() => {});
    }
  }

  /** Gives false if the receiver is stopping, or has failed. */
  async #transact(client: SinkClient, signal: AbortSignal): Promise<boolean> {
    if (signal.aborted) return false;
    const batch = await client.take(this.#batchSize);
    const isDurable = !signal.aborted && (await storeEvents(this, this.#decoding, batch));
    await client.settle(isDurable ? 'ack' : 'nack', batch);
    return isDurable;
  }
}
