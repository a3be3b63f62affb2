// Classifies what a call to Kinesis throws: a transient error, a refusal of the credentials, or a permanent error.
// Only the name of an error is shown, since its text may quote the credentials.
import type * as Sdk from '@aws-sdk/client-kinesis';
import { codeOf, messageOf, SetupError } from '../../core/errors.js';
import { RefusedError } from '../refusals.js';
import { untrustedCertificate } from '../untrusted-certificate.js';

/** A call failed. `reason` is the name of the service's exception, a system error's code, or `'timeout'`. */
export class CallError extends Error {
  constructor(
    message: string,
    readonly reason: string,
  ) {
    super(message);
  }
}

export const NOT_FOUND = 'ResourceNotFoundException';
export const INVALID = 'InvalidArgumentException';
export const EXPIRED = 'ExpiredIteratorException';

export function failedWith(error: unknown, ...reasons: string[]): boolean {
  return error instanceof CallError && reasons.includes(error.reason);
}

/** Tries for a lost connection or a fault of the service, and for throttling, which a large reply brings for 5 s. */
const TRIES = { failing: 3, throttled: 8 };
const THROTTLED = /^(ProvisionedThroughputExceeded|LimitExceeded|(KMS)?Throttling)Exception$/;
const TRANSIENT = /^(Internal|ServiceUnavailable|ResourceInUse|ExpiredNextToken|Request(Expired|Timeout))/;
const WRONG_CREDENTIALS =
  /^(UnrecognizedClient|InvalidSignature|IncompleteSignature|InvalidClientTokenId|MissingAuthenticationToken)/;
const FORBIDDEN = /^(AccessDenied|KMS(AccessDenied|Disabled|InvalidState|NotFound|OptInRequired))/;
const SET_CREDENTIALS = 'the option credentials, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE';

export function triesFor(reason: string): number {
  if ([NOT_FOUND, INVALID, EXPIRED, 'timeout', 'ECONNREFUSED'].includes(reason)) return 1;
  return THROTTLED.test(reason) ? TRIES.throttled : TRIES.failing;
}

/** `cannot` opens the message. */
export function explain(error: Error, cannot: string): SetupError | CallError {
  const { name, message, $metadata } = error as Sdk.KinesisServiceException;
  const say = (problem: string): string => `${cannot}: ${problem}.`;
  if (message === 'Region is missing')
    return new SetupError(say('found no AWS region. Set region, or AWS_REGION'));
  if (name.endsWith('ProviderError'))
    return new RefusedError(say(`found no AWS credentials. Set ${SET_CREDENTIALS}`), true);
  const isExpired = name.startsWith('ExpiredToken');
  // The SDK corrects its clock for the next try.
  const isSkewed = /^Signature (expired|not yet current)/.test(message);
  if (isExpired || (WRONG_CREDENTIALS.test(name) && !isSkewed))
    return new RefusedError(
      say(`the credentials were refused (${name}). Check ${SET_CREDENTIALS}`),
      isExpired,
    );
  if (FORBIDDEN.test(name)) {
    const needed = 'DescribeStreamSummary, ListShards, GetShardIterator and GetRecords';
    return new SetupError(
      say(`${name}. The credentials must allow ${needed}, and the use of the stream's KMS key`),
    );
  }

  const code = codeOf(error);
  const status = $metadata?.httpStatusCode;
  if (typeof code === 'string' || !status) {
    const reason = typeof code === 'string' ? code : messageOf(error);
    const untrusted = untrustedCertificate(reason);
    return untrusted
      ? new SetupError(say(`the endpoint's ${untrusted}`))
      : new CallError(`${cannot}: ${reason}`, reason);
  }
  if (THROTTLED.test(name))
    return new CallError(`${cannot}: ${name}. Raise pollInterval, or give the stream fewer readers`, name);
  const isTransient = status >= 500 || status === 408 || status === 429 || isSkewed || TRANSIENT.test(name);
  if (isTransient || [NOT_FOUND, INVALID, EXPIRED].includes(name))
    return new CallError(`${cannot}: ${name}`, name);
  return new RefusedError(
    say(`the answer was ${status} ${name}. Check the endpoint, and any proxy before it`),
  );
}
