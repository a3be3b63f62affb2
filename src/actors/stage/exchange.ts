// The shuffles that a `transform` starts in the middle of a batch. Every worker runs the same plan, so their
// nth exchanges belong together.
import type { Block } from '../../data/block.js';
import { copy } from '../../data/copy.js';
import { deferred } from '../../core/deferred.js';
import { MillraceError } from '../../core/errors.js';
import { workersIn, type Assignment } from '../messages/assignment.js';
import type { Messenger } from '../messages/messenger.js';
import { subjects, type Notice } from '../messages/protocol.js';

class Round {
  readonly blocks: Block[] = [];
  /** One from each worker that has sent all of its blocks. */
  readonly purposes: string[] = [];
  readonly complete = deferred();
}

/** One stage's side of those shuffles, for one epoch. */
export class Exchange {
  private readonly workers: string[];
  private readonly rounds = new Map<number, Round>();
  private count = 0;

  constructor(
    private readonly messenger: Messenger,
    private readonly assignment: Assignment,
    private readonly stage: number,
  ) {
    this.workers = workersIn(assignment);
  }

  receive({ round: number, blocks, purpose }: Notice<'stage.exchange'>): void {
    const round = this.round(number);
    round.blocks.push(...blocks);
    if (purpose !== undefined && round.purposes.push(purpose) === this.workers.length)
      round.complete.resolve();
  }

  /** See `ExchangeBlocks`. If a worker dies meanwhile, the epoch ends and this is forgotten. */
  async run(blocks: Block[], purpose: string, toAll = false): Promise<Block[]> {
    if (this.workers.length === 1) return blocks;
    const { epoch, hosts } = this.assignment;
    const round = this.count++;
    for (const worker of this.workers) {
      const send = (more: object): Promise<void> =>
        this.messenger.tell(subjects.stage(worker, epoch, this.stage), {
          type: 'stage.exchange',
          round,
          blocks: [],
          ...more,
        });
      for (const block of blocks) {
        if (!toAll && hosts[block.partition] !== worker) continue;
        // Workers that share a thread must not share records.
        await send({ blocks: [toAll ? copy(block) : block] });
      }
      await send({ purpose });
    }
    const { blocks: received, purposes, complete } = this.round(round);
    await complete.promise;
    this.rounds.delete(round);
    const other = purposes.find((theirs) => theirs !== purpose);
    if (other === undefined) return received;
    throw new MillraceError(
      `one worker reached ${purpose} where another reached ${other}. The callback must do the same on every worker.`,
    );
  }

  private round(number: number): Round {
    if (!this.rounds.has(number)) this.rounds.set(number, new Round());
    return this.rounds.get(number)!;
  }
}
