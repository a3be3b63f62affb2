// How a prefix names the folders of saved batches. The sink writes by it, and the source keeps out by it.
import { basename, dirname, resolve } from 'node:path';
import { SetupError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import type { BatchMark } from '../spi/sink.js';

/** The empty file that says that a batch's folder is complete. */
export const SUCCESS = '_SUCCESS';

export interface BatchNames {
  /** The absolute folder that holds the batches. */
  readonly parent: string;
  /** The prefix's last part. Empty if the prefix ends in a folder. */
  readonly stem: string;
}

export function batchNamesOf(prefix: string): BatchNames {
  return /(^|[/\\])\.{0,2}$/.test(prefix)
    ? { parent: resolve(prefix), stem: '' }
    : { parent: resolve(dirname(prefix)), stem: basename(prefix) };
}

/** What comes before the time. With no stem there is no hyphen: a name that starts with one trips up shells. */
export function leadOf(stem: string): string {
  return stem && `${stem}-`;
}

/** True for `stem-TIME`, with any suffix or none. */
export function isBatchName(stem: string, name: string): boolean {
  const lead = leadOf(stem);
  return name.startsWith(lead) && /^\d+(\.|$)/.test(name.slice(lead.length));
}

/** What comes after the time. */
export function endingOf(suffix: string): string {
  if (typeof suffix !== 'string' || /[/\\\0]/.test(suffix)) {
    throw new SetupError(`the suffix is ${preview(suffix)}. Use a name with no slash, such as 'txt'.`);
  }
  return suffix && `.${suffix}`;
}

export function partNameOf(partition: number): string {
  return `part-${String(partition).padStart(5, '0')}`;
}

/** The hidden folder, beside the batches, that holds those which are being written. */
export function stagingNameOf(stem: string, ending: string): string {
  return `.${stem}${ending}.staging`;
}

/** One attempt at a batch, within the staging folder. */
export function attemptNameOf({ time, epoch }: BatchMark): string {
  return `${time}-${epoch}`;
}

/** Whether an attempt can be deleted. Those of later batches and epochs belong to the run that replaced this one. */
export function isObsoleteAfter(batch: BatchMark, attemptName: string): boolean {
  const [time, epoch] = attemptName.split('-').map(Number);
  return time < batch.time || (time === batch.time && epoch <= batch.epoch);
}
