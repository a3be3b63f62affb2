// Records as rows of CSV, quoted as RFC 4180 has it. An object gives its properties, an array its items, and
// anything else one cell.
import { ValueError } from '../../../core/errors.js';
import { fileSink, linesOf, type FileSink, type PartFormat } from './file-sink.js';
import { hasOnlyProperties, jsonTextOf } from '../../json/json-text.js';
import { checkCsvOptions, type CsvSaveOptions } from './save-options.js';

/** Spreadsheets skip leading blanks, and some take the full-width signs too. */
const FORMULA = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;
/** Cells that are read from CSV are strings, so '-1.5' and '-1.234,5' must stay numbers too. */
const SIGNED_NUMBER = /^ *[+-][\d.,]*(?:\d[eE][+-]?\d+)?%?$/;
/** Every usual delimiter, since a reader may guess another than ours, and find a formula after it. */
const NEEDS_QUOTES = /[",;|\t\r\n]|^\s|\s$/;

/** The sink behind `saveAsCsvFiles`. */
export function csvFileSink(prefix: string, suffix?: string, options: CsvSaveOptions = {}): FileSink<string> {
  checkCsvOptions(options);
  return fileSink(csvParts(options), prefix, suffix);
}

/** A part's shape is its header line, which parts with no rows get too: many readers refuse an empty file. */
function csvParts(options: CsvSaveOptions): PartFormat<string> {
  const { header, delimiter = ',', escapeFormulas = true } = options;
  const givenColumns = options.columns && [...options.columns];

  const escaped = (value: unknown): string => {
    const text = textOf(value);
    return escapeFormulas && FORMULA.test(text) && !SIGNED_NUMBER.test(text) ? `'${text}` : text;
  };
  const cellOf = (text: string): string =>
    NEEDS_QUOTES.test(text) || text.includes(delimiter) ? quoted(text) : text;
  const hasDelimiterBelow = (text: string): boolean => {
    const lineEnd = text.search(/[\r\n]/);
    return lineEnd >= 0 && text.includes(delimiter, lineEnd);
  };
  const rowOf = (values: readonly unknown[]): string => {
    const texts = Array.from(values, escaped);
    const row = texts.map(cellOf).join(delimiter);
    // Readers pass over a row of nothing but delimiters.
    if (texts.every((text) => text === '')) return `""${row}`;
    // A cell's lines could pass for rows between two stray quotes, unless every cell is quoted.
    return texts.some(hasDelimiterBelow) ? texts.map(quoted).join(delimiter) : row;
  };

  return {
    encode(records) {
      const columns = givenColumns ?? columnsOf(records);
      if (header && !columns) {
        throw new ValueError(
          "the records are not objects, so a header needs names. Pass { columns: ['…'] }.",
        );
      }
      const heading = columns && header !== false ? `${rowOf(columns)}\n` : '';
      const lineOf = (record: unknown): string => {
        if (hasOnlyProperties(record)) return rowOf(columns!.map((name) => propertyOf(record, name)));
        if (columns && !givenColumns) {
          throw new ValueError(
            'it is not an object, though others are. Map all to one form, or pass { columns }.',
          );
        }
        return rowOf(itemsOf(record, columns?.length));
      };
      return { content: linesOf(records, lineOf, heading), shape: heading || undefined };
    },
    emptyPart: (heading) => [heading],
  };
}

function quoted(text: string): string {
  return `"${text.replaceAll('"', '""')}"`;
}

/** Every property that any record has, so that none is dropped. `undefined` if no record is an object. */
function columnsOf(records: readonly unknown[]): string[] | undefined {
  let names: Set<string> | undefined;
  for (const record of records) {
    if (!hasOnlyProperties(record)) continue;
    names ??= new Set();
    for (const name of Object.keys(record)) names.add(name);
  }
  return names && [...names];
}

/** A class's getter counts, but not what every object inherits, such as `constructor`. */
function propertyOf(record: Record<string, unknown>, name: string): unknown {
  return Object.hasOwn(record, name) || !(name in Object.prototype) ? record[name] : undefined;
}

function itemsOf(record: unknown, width: number | undefined): readonly unknown[] {
  const items: readonly unknown[] = Array.isArray(record) ? record : [record];
  if (width === undefined || items.length === width) return items;
  throw new ValueError(
    `the columns number ${width}, and its cells ${items.length}. Give each cell a column.`,
  );
}

function textOf(value: unknown): string {
  if (typeof value === 'string') return value;
  if (typeof value === 'number') return String(value);
  if (value === null || value === undefined) return '';
  const json = jsonTextOf(value);
  // Dates and bytes are texts, which need no quotes of JSON's.
  return json.startsWith('"') ? (JSON.parse(json) as string) : json;
}
