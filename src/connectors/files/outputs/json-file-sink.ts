import { fileSink, linesOf, type FileSink } from './file-sink.js';
import { jsonTextOf } from '../../json/json-text.js';

/** The sink behind `saveAsJsonFiles`: JSON Lines. */
export function jsonFileSink(prefix: string, suffix?: string): FileSink {
  return fileSink({ encode: (records) => ({ content: linesOf(records, jsonTextOf) }) }, prefix, suffix);
}
