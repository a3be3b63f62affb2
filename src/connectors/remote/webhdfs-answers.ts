// Sorts what WebHDFS answers into nothing there, a fault that may pass, and one that no retry cures.
import { SetupError } from '../../core/errors.js';
import { RefusedError } from '../refusals.js';
import { AccessDeniedError } from './remote-store.js';

/** Hadoop answers 403 for any IOException. These are the ones that no retry cures. */
const LASTING = /^(ParentNotDirectory|FileAlreadyExists|InvalidPath|\w*QuotaExceeded|\w*TooLong)Exception$/;
/** What the name node and a data node say of a read from a file that has been truncated. */
const PAST_THE_END = /^Offset=\d+ out of the range|^Cannot seek after EOF/;
const MAX_MESSAGE_LENGTH = 300;

export function parsed<T>(body: Buffer): T | undefined {
  try {
    return JSON.parse(body.toString()) as T;
  } catch {
    return undefined;
  }
}

export function absentOrThrow(what: string, status: number, body: Buffer): undefined {
  const remote = parsed<{ RemoteException?: { exception?: unknown; message?: unknown } }>(
    body,
  )?.RemoteException;
  const [name, text] = [remote?.exception, remote?.message].map((part) =>
    typeof part === 'string' ? part : '',
  );
  if (name === 'FileNotFoundException' || PAST_THE_END.test(text)) return undefined;

  const token = process.env.WEBHDFS_DELEGATION_TOKEN;
  const [line] = text.split('\n');
  const message = token ? line.replaceAll(token, '…').replaceAll(encodeURIComponent(token), '…') : line;
  const brief = `${status} ${name}`.trim();
  const answer = message ? `${brief}: ${message.slice(0, MAX_MESSAGE_LENGTH)}` : brief;

  // A name node on standby cannot check a token, and says so as if the token were bad.
  if (line.includes('StandbyException')) throw new Error(`${status} StandbyException`);
  if (status === 401 || /^(InvalidToken|SecurityException)$/.test(name) || (status === 403 && !remote)) {
    throw new RefusedError(
      `cannot ${what}: the credentials were refused (${brief}). ` +
        `Check HADOOP_USER_NAME or, on a cluster with Kerberos, WEBHDFS_DELEGATION_TOKEN.`,
    );
  }
  if (name === 'AccessControlException') {
    throw new AccessDeniedError(`cannot ${what} (${answer}). Check its permissions, and HADOOP_USER_NAME.`);
  }
  if (LASTING.test(name) || (status === 400 && remote)) {
    throw new SetupError(`cannot ${what} (${answer}). Check the path, and its quota.`);
  }
  if (remote || status >= 500 || status === 408 || status === 429) throw new Error(answer);
  throw notWebHdfs(what, answer);
}

export function notWebHdfs(what: string, reason: string): RefusedError {
  return new RefusedError(
    `cannot ${what} (${reason}). Check that this is the name node's web port, usually 9870, or 9871 for swebhdfs.`,
  );
}
