// An order to stop the whole job, on its way to the coordinator. A message that gets no answer may still be obeyed,
// so the order is never withdrawn: it goes to whoever leads, until one has taken it or this process ends.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Actor } from 'xstate';
import { MillraceError } from '../../core/errors.js';
import type { coordinatorMachine } from '../coordinator/coordinator.js';
import type { Messenger } from '../messages/messenger.js';
import { subjects } from '../messages/protocol.js';

const ASK_AGAIN_MS = 2000;
const PAUSE_MS = 200;

export class StopOrder {
  private isOnItsWay = false;

  constructor(
    private readonly messenger: Messenger,
    private readonly coordinator: Actor<typeof coordinatorMachine>,
  ) {}

  /** If it throws, nothing has been sent. */
  give(): void {
    if (this.isOnItsWay) return;
    if (this.leader === undefined)
      throw new MillraceError('The job has no coordinator to stop it. Send each process SIGTERM.');
    this.isOnItsWay = true;
    void this.deliver();
  }

  private get leader(): string | undefined {
    return this.coordinator.getSnapshot().context.cluster.leader;
  }

  private async deliver(): Promise<void> {
    while (this.coordinator.getSnapshot().status === 'active' && !(await this.isTaken()))
      await sleep(PAUSE_MS, undefined, { ref: false });
    // The coordinator that took it may die before it has obeyed.
    this.isOnItsWay = false;
  }

  private async isTaken(): Promise<boolean> {
    const { leader } = this;
    if (leader === undefined) return false;
    return this.messenger
      .request(subjects.report(leader), { type: 'job.stop' }, AbortSignal.timeout(ASK_AGAIN_MS))
      .then(
        () => true,
        () => false,
      );
  }
}
