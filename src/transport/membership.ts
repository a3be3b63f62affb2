// The main thread's end of the heartbeat.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { settlesWithin } from '../core/clock.js';
import { handled } from '../core/deferred.js';
import type { NatsAddress } from '../io/nats-address.js';
import type { HeartbeatConfig, MembershipEvent } from './heartbeat.js';

export interface HeartbeatThreadData {
  readonly address: NatsAddress;
  readonly config: HeartbeatConfig;
}

export type HeartbeatCommand =
  { readonly type: 'leave' } | { readonly type: 'quit'; readonly outcome: unknown };

const SIGN_OFF_TIMEOUT_MS = 1500;

export class Membership {
  private readonly thread: Worker;
  private readonly exited: Promise<unknown>;

  constructor(
    data: HeartbeatThreadData,
    onEvent: (event: MembershipEvent) => void,
    onCrash: (error: Error) => void,
  ) {
    // The flags of the user's process, such as --import, would bring user code here.
    this.thread = new Worker(new URL('heartbeat-thread.js', import.meta.url), {
      workerData: data,
      execArgv: [],
    });
    this.thread.on('message', onEvent).on('error', onCrash);
    this.exited = handled(once(this.thread, 'exit'));
  }

  /** Asks the cluster to take this process's work over. */
  leave(): void {
    this.thread.postMessage({ type: 'leave' } satisfies HeartbeatCommand);
  }

  /** With an `outcome`, which must be JSON, the other processes end too. */
  async quit(outcome: unknown): Promise<void> {
    this.thread.postMessage({ type: 'quit', outcome } satisfies HeartbeatCommand);
    await settlesWithin(this.exited, SIGN_OFF_TIMEOUT_MS);
    await this.thread.terminate();
  }
}
