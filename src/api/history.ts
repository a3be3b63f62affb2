// Declares the outputs that keep recent batches for `remember`, and checks the arguments of `slice`.
import { preview } from '../core/preview.js';
import type { Site } from '../core/site.js';
import type { Node } from '../plan/node.js';
import type { GraphBuilder } from './graph-builder.js';
import { BatchHistory } from '../execution/history.js';
import { rddOutput } from '../execution/outputs.js';
import { RDD } from './rdd.js';
import { runningTransform } from '../execution/transform.js';

/** They run before the other outputs, so that `slice` in one of those includes the current batch. */
export function addHistories(builder: GraphBuilder, site: Site, keepMs: number): void {
  for (const node of builder.rememberedNodes) {
    const history = new BatchHistory<RDD<unknown>>(keepMs);
    builder.histories.set(node, history);
    builder.addFirstOutput(
      site,
      node,
      rddOutput(site, (batch, time) => history.add(time, new RDD(batch.node, batch.scope))),
    );
  }
}

/** What `DStream.slice` gives. */
export function sliceOf(
  site: Site,
  { builder, node, slideDuration }: { builder: GraphBuilder; node: Node; slideDuration: number },
  from: number | Date,
  to: number | Date,
): RDD<unknown>[] {
  if (builder.isInWorkerThread() || runningTransform.value) {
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
  return history.between(first, last) as RDD<unknown>[];
}
