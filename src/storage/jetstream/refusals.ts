// Why a server will not make a job's streams, in its own words and with the remedy.
import { codeOf, messageOf, SetupError } from '../../core/errors.js';
import { apiErrorOf, BAD_REQUEST, NO_ROOM } from './client.js';

// From the server's errors.json.
export const NOT_ENABLED = [10039, 10076];
/** Another process made the stream meanwhile. */
const NAME_IN_USE = 10058;
const NO_PEERS = 10005;
export const NOT_CLUSTERED = 10074;
const NO_TIER = 10120;
const MAX_BYTES_REQUIRED = 10113;
const MAX_BYTES_TOO_HIGH = 10122;
const TOO_MANY_STREAMS = 10027;

export function hasNoResponders(error: unknown): boolean {
  return codeOf(error) === '503' && !apiErrorOf(error);
}

export function noJetStream(where: string): SetupError {
  return new SetupError(
    `${where} has no JetStream for this account. Start the server with: nats-server -js. ` +
      `A leaf node that uses its hub's needs default_js_domain.`,
  );
}

/** Undefined if the failure may be transient. Once it `isLate`, servers that are missing are not waited for. */
export function refusalOf(
  error: unknown,
  { where, maxStreamBytes }: { where: string; maxStreamBytes?: number },
  isLate: boolean,
): SetupError | undefined {
  const { code: status, err_code: code = 0 } = apiErrorOf(error) ?? {};
  const reason = messageOf(error);
  const option = 'maxStreamBytes (--max-stream-bytes)';
  const refused = (remedy: string): SetupError =>
    new SetupError(`${where} refuses the job's streams: ${reason}. ${remedy}`.trim());
  if (NOT_ENABLED.includes(code)) return noJetStream(where);
  if (code === MAX_BYTES_REQUIRED)
    return refused(`Set ${option} to the most that each of the five may hold.`);
  if (code === MAX_BYTES_TOO_HIGH) return refused(`Lower ${option}.`);
  if (code === TOO_MANY_STREAMS) return refused('A job needs five. Raise the limit, or delete others.');
  if (code === NO_TIER) return refused('Give --replicas a number that the account has a tier for.');
  const hasNoRoom = NO_ROOM.includes(code) || (code === NO_PEERS && isLate && reason.includes('storage'));
  if (hasNoRoom && maxStreamBytes !== undefined)
    return refused(`Each of the five reserves ${option} on each replica. Lower it, or add storage.`);
  if (hasNoRoom) return refused('JetStream is full: give it more storage.');
  if (code === NOT_CLUSTERED || (code === NO_PEERS && isLate))
    return new SetupError(`${where} cannot keep that many replicas: ${reason}. Lower --replicas.`);
  return status === BAD_REQUEST && code !== NO_PEERS && code !== NAME_IN_USE ? refused('') : undefined;
}
