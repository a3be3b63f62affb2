import type { Source } from '../spi/source.js';
import type { FileFormat } from './file-format.js';
import { multilineFormat } from './formats/multiline.js';
import { fromWholeLine, TextFiles } from './formats/text-files.js';
import { fileSource } from './locations.js';
import { recordStartOf, settingsOf, type FileSettings, type TextFileOptions } from './options.js';
import type { FileRange, StoredPosition } from './local/positions.js';
import { chooseLineRanges } from './formats/line-ranges.js';

/**
 * The source behind `textFileStream`: every line of a file, a folder or a glob, once. It follows files that
 * grow or are renamed. Names such as `.x`, `_x`, `x.tmp` and `x~` below the path are passed over.
 */
export function textFileSource(
  pathOrGlob: string,
  options: TextFileOptions = {},
): Source<string, StoredPosition, FileRange> {
  const settings = settingsOf(options);
  const { multiline } = options;
  const format =
    multiline === undefined ? textFormat(settings) : multilineFormat(recordStartOf(multiline), settings);
  return fileSource(pathOrGlob, format, settings) as Source<string, StoredPosition, FileRange>;
}

export function textFormat(settings: FileSettings): FileFormat<string> {
  const files = new TextFiles(settings);
  return {
    chooseRanges: (file, request) =>
      files.chooseRanges(file, request, async (text) =>
        chooseLineRanges(text.view, text.textStart, await fromWholeLine(text, request)),
      ),
    read: (file, range, logger, deadLetter) =>
      files.read(file, range, { logger, deadLetter }, (text) => text.lines()),
  };
}
