// Which of Kafka's error codes are worth a retry. A transient one is retried without limit, and an uncertain one
// for a limited time. A code that is not listed is permanent: it needs another request or another setting.

export type Recoverability = 'transient' | 'uncertain' | 'permanent';

/** An election, a coordinator that is loading, a replica or a disk that is down, a quota. */
const TRANSIENT = new Set([
  ...['UNKNOWN_TOPIC_OR_PARTITION', 'UNKNOWN_TOPIC_ID', 'INCONSISTENT_TOPIC_ID', 'LISTENER_NOT_FOUND'],
  ...['LEADER_NOT_AVAILABLE', 'NOT_LEADER_OR_FOLLOWER', 'FENCED_LEADER_EPOCH', 'UNKNOWN_LEADER_EPOCH'],
  ...['OFFSET_NOT_AVAILABLE', 'PREFERRED_LEADER_NOT_AVAILABLE', 'ELIGIBLE_LEADERS_NOT_AVAILABLE'],
  ...['BROKER_NOT_AVAILABLE', 'REPLICA_NOT_AVAILABLE', 'KAFKA_STORAGE_ERROR', 'REASSIGNMENT_IN_PROGRESS'],
  ...['NOT_ENOUGH_REPLICAS', 'NOT_ENOUGH_REPLICAS_AFTER_APPEND', 'REQUEST_TIMED_OUT', 'NETWORK_EXCEPTION'],
  ...['COORDINATOR_LOAD_IN_PROGRESS', 'COORDINATOR_NOT_AVAILABLE', 'NOT_COORDINATOR', 'NOT_CONTROLLER'],
  ...['CONCURRENT_TRANSACTIONS', 'UNSTABLE_OFFSET_COMMIT', 'THROTTLING_QUOTA_EXCEEDED'],
]);

/** These end when the group's consumers have left. */
export const GROUP_IN_USE = new Set([
  ...['UNKNOWN_MEMBER_ID', 'ILLEGAL_GENERATION', 'REBALANCE_IN_PROGRESS', 'MEMBER_ID_REQUIRED'],
  ...['FENCED_MEMBER_EPOCH', 'STALE_MEMBER_EPOCH'],
]);

const UNCERTAIN = new Set([
  // The broker does not say why, or a replica may be to blame that another will replace.
  ...['UNKNOWN_SERVER_ERROR', 'CORRUPT_MESSAGE', 'OFFSET_OUT_OF_RANGE', 'OFFSET_MOVED_TO_TIERED_STORAGE'],
  // Too few brokers are up, or there are too few.
  'INVALID_REPLICATION_FACTOR',
  // Kafka calls these retriable, but we ask for no election and open no fetch session.
  'ELECTION_NOT_NEEDED',
  ...['FETCH_SESSION_ID_NOT_FOUND', 'INVALID_FETCH_SESSION_EPOCH', 'FETCH_SESSION_TOPIC_ID_ERROR'],
  // This producer cannot be used again, and a new one may succeed.
  ...['PRODUCER_FENCED', 'INVALID_PRODUCER_EPOCH', 'UNKNOWN_PRODUCER_ID', 'INVALID_PRODUCER_ID_MAPPING'],
  ...['OUT_OF_ORDER_SEQUENCE_NUMBER', 'DUPLICATE_SEQUENCE_NUMBER', 'INVALID_TXN_STATE'],
  ...['TRANSACTION_COORDINATOR_FENCED', 'TRANSACTION_ABORTABLE', 'TRANSACTIONAL_ID_NOT_FOUND'],
  'OPERATION_NOT_ATTEMPTED',
  ...GROUP_IN_USE,
  // Our own: a fetch that gives nothing below the end, and a reply that the client cannot parse.
  ...['EMPTY', 'UNREADABLE_REPLY'],
]);

export function recoverabilityOf(code: string): Recoverability {
  return TRANSIENT.has(code) ? 'transient' : UNCERTAIN.has(code) ? 'uncertain' : 'permanent';
}
