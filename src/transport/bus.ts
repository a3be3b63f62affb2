/**
 * Carries messages between actors. A subject is `host/actor`, where a host is a process's main thread or one
 * of its workers. Messages from one thread to one host arrive once and in order, unless either end dies.
 */
export interface Bus {
  /** Resolves when there is room for more. A message that has no subscriber is dropped. */
  send(subject: string, message: object): Promise<void>;
  /** Sends to an actor of the same host, always by reference: what stays on a worker need not be storable. */
  sendByReference(subject: string, message: object): Promise<void>;
  /** A subject has one subscriber at a time. Returns the function that unsubscribes. */
  subscribe(subject: string, handler: (message: never) => void): () => void;
  /** Whether messages reach this subject by reference, and so may hold what cannot be encoded. */
  sharesMemory(subject: string): boolean;
  /** Whether this subject's actor runs on the caller's thread. */
  sharesThread(subject: string): boolean;
}

/** Carries encoded messages to hosts in other threads or processes. */
export interface Link {
  reaches(host: string): boolean;
  /** Takes the bytes over. Resolves when there is room for more. */
  send(host: string, bytes: Buffer): Promise<void>;
  /** Where arriving messages go. */
  onMessage: (bytes: Uint8Array) => void;
}
