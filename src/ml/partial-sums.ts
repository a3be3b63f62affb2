// Adds up what the workers send in place of their points.
import { inOrder, valuesOf, type Block } from '../data/block.js';

export function addInto(total: Float64Array, part: Float64Array): Float64Array {
  for (let i = 0; i < total.length; i++) total[i] += part[i];
  return total;
}

/** In the order of the blocks and not of their arrival, so that every worker, and every rerun, rounds alike. */
export function totalOf(blocks: readonly Block[], length: number): Float64Array {
  return (valuesOf(inOrder([...blocks])) as Float64Array[]).reduce(addInto, new Float64Array(length));
}
