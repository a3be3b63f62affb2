// Turns the client's nested errors into one error: a `SetupError` if the connection's options or the ACLs are wrong,
// or else a `KafkaError`, which says whether a retry can succeed.
import { messageOf, MillraceError, SetupError } from '../../core/errors.js';
import type { ConnectionSettings } from './checks.js';
import { recoverabilityOf, type Recoverability } from './error-codes.js';

interface ClientError extends Error {
  readonly code?: string;
  /** The protocol's name for the error. */
  readonly apiId?: string;
  readonly serverErrorMessage?: string | null;
  readonly response?: unknown;
  readonly errors?: readonly ClientError[];
}

export class KafkaError extends Error {
  constructor(
    message: string,
    /** The protocol's name for the error, such as `NOT_LEADER_OR_FOLLOWER`. Undefined if the broker did not answer. */
    readonly errorName?: string,
    /** The same request may succeed in a moment, as after a leader election. */
    readonly isTransient = false,
  ) {
    super(message);
  }

  /** A broker that cannot be reached is an outage. */
  get recoverability(): Recoverability {
    return this.errorName === undefined ? 'transient' : recoverabilityOf(this.errorName);
  }
}

export function errorNameOf(error: unknown): string | undefined {
  return error instanceof KafkaError ? error.errorName : undefined;
}

const MAX_MESSAGES = 3;
const UNTRUSTED = /CERT|^UNABLE_TO_VERIFY|^ERR_OSSL|^ERR_SSL_.*(UNKNOWN_CA|WRONG_VERSION)/;
const BAD_OPTION = /^ERR_(INVALID_ARG|TLS_INVALID|TLS_PROTOCOL|SSL_NO_CIPHER)/;

/** `subject` is what the request was about, as in "topic clicks". */
export function explain(
  thrown: unknown,
  broker: string,
  subject: string,
  { sasl, tls }: ConnectionSettings,
): Error {
  const errors = flatten(thrown as ClientError);
  const ours = errors.find((error) => error instanceof MillraceError);
  if (ours) return ours;
  const refusals = errors.filter(({ apiId }) => apiId !== undefined);
  if (refusals.length > 0) return brokerError(refusals, broker, subject, sasl);
  if (errors.some(({ message }) => message === 'Broker requires TLS.'))
    return new SetupError(`Kafka at ${broker} wants TLS. Set the option tls.`);
  const untrusted = errors.find(
    ({ code }) => UNTRUSTED.test(String(code)) || (tls && BAD_OPTION.test(String(code))),
  );
  if (untrusted)
    return new SetupError(`TLS with Kafka at ${broker} fails (${untrusted.code}). Check the option tls.`);
  // As for an error code that is newer than the client.
  if (
    thrown instanceof TypeError ||
    thrown instanceof RangeError ||
    errors[0].code === 'PLT_KFK_OUT_OF_BOUNDS'
  )
    return new KafkaError(
      `Kafka at ${broker} gives a reply for ${subject} that cannot be read: ${sentence(messageOf(thrown))}`,
      'UNREADABLE_REPLY',
    );
  const reason = messageOf(errors.at(-1)).replace(/\.$/, '');
  // A listener that wants a login just hangs up, as one that is going down does.
  const unset = [!tls && 'tls', !sasl && 'sasl'].filter(Boolean).join(' or ');
  const hint =
    unset && reason === 'Connection closed' ? `. If this lasts, it may need the option ${unset}` : '';
  return new KafkaError(`Kafka at ${broker} is not available: ${reason}${hint}`);
}

function brokerError(
  refusals: readonly ClientError[],
  broker: string,
  subject: string,
  sasl: ConnectionSettings['sasl'],
): Error {
  // One reply may hold several codes. The client lists a record's own error first, as UNKNOWN_SERVER_ERROR, and a
  // partition that was not attempted may come before the one that is to blame.
  const worst = (recoverability: Recoverability): ClientError | undefined =>
    refusals.find(({ apiId }) => recoverabilityOf(apiId!) === recoverability);
  const { apiId: code = '', message } = worst('permanent') ?? worst('transient') ?? refusals[0];
  const told = [...new Set(refusals.flatMap(({ serverErrorMessage }) => serverErrorMessage || []))];
  const said = brokerSays(told.slice(0, MAX_MESSAGES).join(' '), sasl);
  const quoted = said && ` It says: ${said}`;
  if (code === 'SASL_AUTHENTICATION_FAILED')
    return new SetupError(`Kafka at ${broker} refuses the credentials. Check the option sasl.${quoted}`);
  if (code === 'UNSUPPORTED_SASL_MECHANISM' || code === 'ILLEGAL_SASL_STATE')
    return new SetupError(
      `Kafka at ${broker} does not offer SASL with ${sasl?.mechanism}. Check the option sasl.${quoted}`,
    );
  if (code.endsWith('AUTHORIZATION_FAILED'))
    return new SetupError(`Kafka denies access to ${subject} (${code}). Check this user's ACLs.${quoted}`);
  const text = `Kafka at ${broker} answers ${code} for ${subject}: ${said || sentence(message)}`;
  return new KafkaError(text, code, recoverabilityOf(code) === 'transient');
}

/** The broker's own words, less any credential that it repeats. */
export function brokerSays(text: string, sasl: ConnectionSettings['sasl']): string {
  const secret = sasl?.mechanism === 'OAUTHBEARER' ? sasl.token : sasl?.password;
  const safe = typeof secret === 'string' ? text.replaceAll(secret, '***') : text;
  // A token that a function gave is not at hand, but a JWT is known by its start.
  return safe && sentence(safe.replace(/eyJ[\w-]+\.[\w.-]+/g, '***'));
}

function sentence(text: string): string {
  return /[.!?]$/.test(text.trim()) ? text.trim() : `${text.trim()}.`;
}

function flatten(error: ClientError | undefined): ClientError[] {
  if (!error) return [];
  return [
    error,
    ...(error.errors ?? []).flatMap(flatten),
    ...flatten(error.cause as ClientError | undefined),
  ];
}
