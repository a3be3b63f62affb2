import { SourceError } from '../../../core/errors.js';

/** A file is compressed in a way that cannot be read here. A planner leaves it, and goes on with the others. */
export class UnreadableFileError extends SourceError {}

/** The file can be read once a package is installed. */
export class MissingCodecError extends UnreadableFileError {}

/** The warning for a file that is left. */
export function leftUnread({ message }: UnreadableFileError, isDrain: boolean): string {
  const what = 'the file unread, and with it the end of any log that was rotated into it';
  return isDrain
    ? `${message}\nThis drain leaves ${what}. The next run from this checkpoint tries again.`
    : `${message}\nThe job goes on, and leaves ${what}, until that is done and the job is restarted.`;
}

/** The same warning, except that a drain throws for a file that no later run could read either. */
export function leftUnreadOrRefused(error: UnreadableFileError, isDrain: boolean): string {
  if (isDrain && !(error instanceof MissingCodecError)) throw error;
  return leftUnread(error, isDrain);
}
