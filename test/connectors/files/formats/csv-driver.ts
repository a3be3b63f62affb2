import type { CsvFileOptions } from '../../../../src/connectors/files/csv-options.js';
import { csvFormat } from '../../../../src/connectors/files/formats/csv-format.js';
import { settingsOf } from '../../../../src/connectors/files/options.js';
import { FormatDriver } from './format-driver.js';

export const formatOf = (options: CsvFileOptions = {}) => csvFormat(options, settingsOf(options));

export const csv = (content: string | Buffer, options: CsvFileOptions = {}) =>
  new FormatDriver(formatOf(options), content);
