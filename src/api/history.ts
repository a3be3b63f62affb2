// The recent batches of one stream, kept in memory beside the coordinator for `slice`.
import { preview } from '../core/preview.js';
import type { Site } from '../core/site.js';
import type { Node, Output } from '../plan/node.js';
import type { GraphBuilder } from './graph-builder.js';
import { rddOutput } from '../execution/outputs.js';
import type { RDD } from './rdd.js';
import { workerThread } from '../runtime/thread-role.js';
import { runningTransform } from '../execution/transform.js';

export class History {
  private readonly batches = new Map<number, RDD<unknown>>();

  constructor(private readonly keepMs: number) {}

  output(site: Site): Output {
    return rddOutput(site, (rdd, time) => {
      this.batches.set(time, rdd);
      for (const old of this.batches.keys()) {
        if (old > time - this.keepMs) break;
        this.batches.delete(old);
      }
    });
  }

  /** Both ends are included. */
  between(from: number, to: number): RDD<unknown>[] {
    return [...this.batches].filter(([time]) => time >= from && time <= to).map(([, rdd]) => rdd);
  }
}

/** They run before the other outputs, so that `slice` in one of those has the batch in hand too. */
export function addHistories(builder: GraphBuilder, site: Site, keepMs: number): void {
  for (const node of builder.memorable) {
    const history = new History(keepMs);
    builder.histories.set(node, history);
    builder.addFirstOutput(site, node, history.output(site));
  }
}

/** What `DStream.slice` gives. */
export function sliceOf(
  site: Site,
  { builder, node, slideDuration }: { builder: GraphBuilder; node: Node; slideDuration: number },
  from: number | Date,
  to: number | Date,
): RDD<unknown>[] {
  if (workerThread.isThis || runningTransform.value) {
    throw site.refuse(
      'batches are kept beside the coordinator only. Call it in foreachRDD, or use a window.',
    );
  }
  const history = builder.histories.get(node);
  if (!history) {
    throw site.refuse(
      'no batches of this stream are kept. Before start(), call remember() on the context and cache() on the stream.',
    );
  }
  const [first, last] = [from, to].map((time) => {
    if (!(time instanceof Date || typeof time === 'number') || Number.isNaN(+time))
      throw site.refuse(`a time is ${preview(time)}. Pass milliseconds since 1970, or a Date.`);
    return Math.floor(+time / slideDuration) * slideDuration;
  });
  return history.between(first, last);
}
