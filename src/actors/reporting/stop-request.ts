// A request to stop the whole job, on its way to the coordinator. A message that gets no answer may still take
// effect, so the request is never withdrawn: it goes to whoever leads, until one has accepted it or this process ends.
import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceError } from '../../core/errors.js';
import type { Messenger } from '../messages/messenger.js';
import { subjects } from '../messages/protocol.js';

const ASK_AGAIN_MS = 2000;
const PAUSE_MS = 200;

export class StopRequest {
  private isPending = false;

  constructor(
    private readonly messenger: Messenger,
    private readonly leader: () => string | undefined,
    private readonly closed: AbortSignal,
  ) {}

  /** If it throws, nothing has been sent. */
  send(): void {
    if (this.isPending) return;
    if (this.leader() === undefined)
      throw new MillraceError('The job has no coordinator to stop it. Send each process SIGTERM.');
    this.isPending = true;
    void this.deliver();
  }

  private async deliver(): Promise<void> {
    while (!this.closed.aborted && !(await this.isAccepted()))
      await sleep(PAUSE_MS, undefined, { ref: false });
    // The coordinator that accepted it may die before it has stopped the job.
    this.isPending = false;
  }

  private async isAccepted(): Promise<boolean> {
    const leader = this.leader();
    if (leader === undefined) return false;
    return this.messenger
      .request(subjects.report(leader), { type: 'job.stop' }, AbortSignal.timeout(ASK_AGAIN_MS))
      .then(
        () => true,
        () => false,
      );
  }
}
