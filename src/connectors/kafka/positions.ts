// What the source keeps in a checkpoint. This is a storage format.
import type { Epochs } from './leader-epochs.js';

/** Where one partition has been read to. It is stored under `kafka:TOPIC:PARTITION`. */
export interface KafkaPosition {
  readonly topicId: string;
  /** The first that no batch has taken. */
  readonly offset: number;
  /** The last leader epochs before `offset`. Version 0.1.0 stored none, and some brokers tell none. */
  readonly epochs?: Epochs;
  /** Partitions are numbered as they are found, which spreads them evenly over workers and keeps them there. */
  readonly slot: number;
  /** The time of the batch that found the topic deleted. */
  readonly missingSince?: number;
}

/** Stored, as `true`, by the first batch. A partition that appears after that is new, and is read whole. */
export const STARTED = 'kafka:started';

export type Positions = ReadonlyMap<string, KafkaPosition | true>;

export type Advance = [name: string, position: KafkaPosition | true | undefined][];

/** What a batch takes from one partition: the offsets from `from` up to, and without, `until`. */
export interface KafkaRange {
  readonly topic: string;
  readonly topicId: string;
  readonly partition: number;
  readonly from: number;
  readonly until: number;
  /** The leader epochs of those offsets, if they are known. */
  readonly epochs?: Epochs;
}

export function positionName(topic: string, partition: number): string {
  return `kafka:${topic}:${partition}`;
}

export function* partitionsIn(
  positions: Positions,
): Generator<[topic: string, partition: number, KafkaPosition]> {
  for (const [name, position] of positions) {
    const [prefix, topic, partition] = name.split(':');
    if (prefix === 'kafka' && position !== true) yield [topic, Number(partition), position];
  }
}

export const SKIP_REMEDY = "Set onGone: 'skip' to go on without them.";
