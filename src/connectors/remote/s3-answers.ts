// Sorts what S3 answers into a fault that may pass, a refusal that may, and one that no retry cures.
// Only the code of an answer is shown, since its text may quote the credentials.
import type * as Sdk from '@aws-sdk/client-s3';
import { codeOf, SetupError } from '../../core/errors.js';
import { RefusedError } from '../refusals.js';
import { AccessDeniedError } from './remote-store.js';

const WRONG_CREDENTIALS = /^(InvalidAccessKeyId|SignatureDoesNotMatch|InvalidToken(Id)?)$/;
const EXPIRED_CREDENTIALS = /^(ExpiredToken|TokenRefreshRequired)$/;
/** Statuses under 500, and codes that come with a 400, that ask for another try. */
const PASSING = /^(408|409|429|RequestTimeout|RequestTimeTooSkewed|IncompleteBody)$/;
const SET_CREDENTIALS = 'AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE';

export function statusOf(error: unknown): number | undefined {
  return (error as Partial<Sdk.S3ServiceException>).$metadata?.httpStatusCode;
}

/** The code in the body of an answer. A proxy's page has none, and nor has the answer to a HEAD. */
function s3CodeOf(error: unknown): string | undefined {
  const { Code } = error as { Code?: unknown };
  return typeof Code === 'string' ? Code : undefined;
}

/** For `catch`. A status is not enough, since anything on the way to the store can answer 404. */
export function unlessCode(...expected: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!expected.includes(s3CodeOf(error) ?? '')) throw error;
  };
}

export function notS3(what: string, reason: string): RefusedError {
  return new RefusedError(
    `cannot ${what}: the answer is not S3's (${reason}). Check AWS_ENDPOINT_URL, and any proxy before the store.`,
  );
}

/** For what the SDK throws when it is asked for credentials. They may come from a service of their own. */
export function explainMissingCredentials(error: Error, what: string): Error {
  const status = statusOf(error) ?? 0;
  const isDenied = status >= 400 && status < 500;
  if (!isDenied && !error.name.endsWith('ProviderError')) return explain(error, what);
  const reason = isDenied ? ` (${status} ${error.name})` : '';
  return new RefusedError(`cannot ${what}: found no AWS credentials${reason}. Set ${SET_CREDENTIALS}.`, true);
}

export function explain(error: Error, what: string): Error {
  if (error.message === 'Region is missing') {
    return new SetupError(`cannot ${what}: found no AWS region. Set AWS_REGION.`);
  }
  const status = statusOf(error);
  const code = s3CodeOf(error);
  // With a system error's code, the connection broke in the middle of an answer.
  if (status === undefined || codeOf(error) !== undefined) return error;
  const answer = code ? `${status} ${code}` : String(status);
  if ((status >= 500 && status !== 501) || PASSING.test(code ?? '') || PASSING.test(String(status))) {
    return new Error(answer);
  }
  // A copy that fails after it has begun has an error in the body of a 200.
  if (status < 300) return code ? new Error(answer) : notS3(what, answer);
  const isExpired = EXPIRED_CREDENTIALS.test(code ?? '');
  if (status === 401 || isExpired || WRONG_CREDENTIALS.test(code ?? '')) {
    const message = `cannot ${what}: the credentials were refused (${answer}). Check ${SET_CREDENTIALS}.`;
    return new RefusedError(message, isExpired);
  }
  if (!code) return notS3(what, answer);
  if (status === 403) {
    return new AccessDeniedError(
      `cannot ${what} (${answer}). Check the credentials, and what they may do there.`,
    );
  }
  return new SetupError(
    `cannot ${what} (${answer}). Check the bucket's name, AWS_REGION and AWS_ENDPOINT_URL.`,
  );
}
