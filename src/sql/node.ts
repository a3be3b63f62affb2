// The operator behind `sql`. Every worker turns its records into column blocks, and the one with partition 0 gets
// them all, in the batch's order, and runs the query.
import { emptyBlock, inOrder, type Block } from '../data/block.js';
import { messageOf } from '../core/errors.js';
import type { Site } from '../core/site.js';
import type { Task } from '../operators/operator.js';
import type { Node, WideNode } from '../plan/node.js';
import type { Params } from './params.js';
import { columnBlockOf, columnBlocksOf, type ColumnBlock, type ConvertedRecords } from './column-blocks.js';
import { Query, type Table } from './query.js';

export interface TableSource extends Table {
  /** Where each batch's records come from. */
  readonly node?: Node;
  /** Instead, for an RDD that meets every batch of a stream. */
  readonly collect?: () => Promise<unknown[]>;
}

export interface QuerySpec {
  readonly text: string;
  readonly tables: readonly TableSource[];
  readonly params: Params | ((time: number) => Params);
  readonly maxMemoryBytes: number;
}

/** A stream keeps its database until the job stops. An RDD may outlive its job, so each action opens and closes one. */
export function sqlNode(site: Site, spec: QuerySpec, kind: 'stream' | 'rdd'): WideNode {
  const { text, tables, params, maxMemoryBytes } = spec;
  const inputs = tables.filter(({ node }) => node);
  const newQuery = (): Query => new Query(text, tables, maxMemoryBytes);
  const kept = kind === 'stream' ? newQuery() : undefined;
  return {
    kind: 'wide',
    site,
    text,
    parents: inputs.map(({ node }) => node!),
    route: { kind: 'stay' },
    condense: (records, input) => columnBlockOf(records, inputs[input].declared),
    create: () =>
      async function* (task) {
        const gathered = await gather(task, inputs.length);
        if (!task.partitions.some(({ index }) => index === 0)) return;
        const batch: ColumnBlock[][] = [];
        for (const table of tables)
          batch.push(table.node ? gathered[inputs.indexOf(table)] : await collected(table, task));
        const values = typeof params === 'function' ? params(task.time) : params;
        // The rows of an RDD that meets every batch would become dead letters again and again.
        const reject = (table: number, record: unknown, error: unknown): void => {
          if (!tables[table].node) throw task.site.failure(error, task.time, record);
          task.reject(record, error);
        };
        const query = kept ?? newQuery();
        try {
          for await (const records of query.run(batch, values, reject, task.signal))
            yield { partition: 0, order: [0], records };
        } finally {
          if (!kept) await query.close();
        }
      },
    async check() {
      const query = newQuery();
      try {
        await query.check(typeof params === 'function' ? undefined : params);
      } catch (error) {
        throw site.refuse(messageOf(error));
      } finally {
        await query.close();
      }
    },
    close: async () => kept?.close(),
  };
}

/** For each input, its column blocks. Other workers than the one that runs the query get none. */
async function gather({ partitions, reject, exchange }: Task, inputs: number): Promise<ColumnBlock[][]> {
  const own: Block[] = [];
  for (const partition of partitions) {
    for (const [input, blocks] of partition.inputs.entries()) {
      for (const { order, values } of blocks) {
        const { columnBlock, bad } = values[0] as ConvertedRecords;
        for (const [record, error] of bad) reject(record, error);
        own.push({ ...emptyBlock([input, ...order], 0), values: [columnBlock] });
      }
    }
  }
  const columnBlocks = Array.from({ length: inputs }, (): ColumnBlock[] => []);
  for (const { order, values } of inOrder(await exchange(own, 'sql')))
    columnBlocks[order[0]].push(values[0] as ColumnBlock);
  return columnBlocks;
}

async function collected({ collect, declared }: TableSource, { site, time }: Task): Promise<ColumnBlock[]> {
  return columnBlocksOf((await collect?.()) ?? [], declared, (record, error) =>
    site.failure(error, time, record),
  );
}
