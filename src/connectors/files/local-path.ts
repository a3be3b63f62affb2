import { SetupError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';

/** Refuses what cannot be a path on this machine. `what` opens the error message. */
export function checkLocalPath(path: unknown, what: string): void {
  if (typeof path !== 'string' || path === '' || path.includes('\0')) {
    const hint = path === undefined ? " If it is one of the job's args, add it to the command: -- PATH" : '';
    throw new SetupError(`${what} is ${preview(path)}. Use a path, such as 'data/words'.${hint}`);
  }
  // Only the scheme is shown, since a URL may hold credentials.
  const scheme = /^[a-z][a-z\d+.-]+:\/\//i.exec(path);
  if (!scheme) return;
  throw new SetupError(
    `${what} is a URL (${scheme[0]}…) of a kind that is not supported. ` +
      `Use a path on this machine, s3://bucket/path, or for HDFS webhdfs://host:9870/path.`,
  );
}
