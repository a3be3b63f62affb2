// Declares the outputs that save files. They differ only in their options and their sink.
import { objectFileSink } from '../connectors/files/binary/object-file.js';
import { sequenceFileSink } from '../connectors/files/binary/sequence-file-sink.js';
import { csvFileSink } from '../connectors/files/outputs/csv-file-sink.js';
import { jsonFileSink } from '../connectors/files/outputs/json-file-sink.js';
import { checkHadoopOptions, type HadoopSaveOptions } from '../connectors/files/outputs/save-options.js';
import { tabbedFileSink, textFileSink } from '../connectors/files/outputs/text-file-sink.js';
import { checkKnown } from '../core/option-checks.js';
import type { Sink } from '../connectors/spi/sink.js';
import type { Node } from '../plan/node.js';
import { at } from './checks.js';
import type { GraphBuilder, Named } from './graph-builder.js';
import { sinkOutput } from '../execution/outputs.js';

export interface Saver {
  /** Its options, besides `name`. */
  readonly takes: readonly string[];
  sinkOf(prefix: string, suffix: string | undefined, options: object): Sink<unknown, unknown>;
}

type Operator = `saveAs${'Text' | 'Object' | 'Json' | 'Csv' | 'Hadoop'}Files`;

const SAVERS: Record<Operator, Saver> = {
  saveAsTextFiles: { takes: [], sinkOf: textFileSink },
  saveAsObjectFiles: { takes: ['maxRecordBytes'], sinkOf: objectFileSink },
  saveAsJsonFiles: { takes: [], sinkOf: jsonFileSink },
  saveAsCsvFiles: { takes: ['columns', 'header', 'delimiter', 'escapeFormulas'], sinkOf: csvFileSink },
  saveAsHadoopFiles: {
    takes: ['format', 'compression', 'keyType', 'valueType', 'maxRecordBytes'],
    sinkOf(prefix, suffix, options: HadoopSaveOptions) {
      checkHadoopOptions(options);
      return (options.format === 'sequence' ? sequenceFileSink : tabbedFileSink)(prefix, suffix, options);
    },
  },
};

/** The options may be passed in place of the suffix. `millrace/sql` passes its own `Saver`, for Parquet. */
export function addSaving(
  { builder, node }: { readonly builder: GraphBuilder; readonly node: Node },
  operator: Operator | (Saver & { readonly operator: string }),
  prefix: string,
  suffixOrOptions?: string | Named,
  lastOptions: Named = {},
): void {
  const hasNoSuffix = typeof suffixOrOptions === 'object' && suffixOrOptions !== null;
  const [suffix, options] = hasNoSuffix ? [undefined, suffixOrOptions] : [suffixOrOptions, lastOptions];
  const saver = typeof operator === 'string' ? { operator, ...SAVERS[operator] } : operator;
  const site = builder.site(saver.operator);
  at(site, () => checkKnown(options, [...saver.takes, 'name']));
  const sink = at(site, () => saver.sinkOf(prefix, suffix, options));
  builder.claimOutputPath(site, prefix, suffix);
  builder.addOutput(
    site,
    node,
    { name: options.name },
    { ...sinkOutput(sink), text: `${prefix}\0${suffix}` },
  );
}
