// An output: has every partition written, then commits. It lives beside the coordinator, for one epoch.
import { assign, fromPromise, sendParent, setup } from 'xstate';
import { backoffMs } from '../../core/clock.js';
import { formatDuration } from '../../core/duration.js';
import { codeOf, messageOf } from '../../core/errors.js';
import { SET_UP_WRONGLY } from '../../core/site.js';
import type { OutputNode } from '../../plan/node.js';
import { stageOf } from '../../plan/stages.js';
import { workersIn } from '../messages/assignment.js';
import { mailbox } from '../messages/messenger.js';
import { subjects, type Progress, type Request, type StageResult } from '../messages/protocol.js';
import { itsContext, itsError, itsOutput, type Done } from '../runtime/params.js';
import type { Runtime } from '../runtime/runtime.js';

export interface OutputInput {
  readonly runtime: Runtime;
  readonly index: number;
}

export interface OutputContext extends OutputInput {
  readonly node: OutputNode;
  readonly run?: Request<'output.run'>;
  /** By worker. A retry leaves out the workers that have written. */
  readonly results: ReadonlyMap<string, StageResult>;
  readonly failures: number;
  readonly error?: unknown;
}

/** `results` includes those of earlier attempts. */
export interface WriteAttempt extends Pick<OutputContext, 'results'> {
  readonly failure?: PromiseRejectedResult;
}

async function write(context: OutputContext, signal: AbortSignal): Promise<WriteAttempt> {
  const { runtime, node, run } = context;
  const { messenger, graph } = runtime;
  const results = new Map(context.results);
  const { header, assignment } = run!;
  const id = stageOf(graph.stages, node);
  const call = { type: 'stage.run', header, splits: [] } as const;
  const writes = workersIn(assignment)
    .filter((worker) => !results.has(worker))
    .map(async (worker) => {
      results.set(
        worker,
        await messenger.request(subjects.stage(worker, assignment.epoch, id), call, signal),
      );
    });
  // A retry must not overlap a write that is still under way.
  const settled = await Promise.allSettled(writes);
  return { results, failure: settled.find((outcome) => outcome.status === 'rejected') };
}

async function commit({ runtime, node, run, results }: OutputContext): Promise<Progress> {
  const { header, assignment } = run!;
  const { time, partitions } = header;
  const receipts: unknown[] = [];
  for (const result of results.values())
    for (const [partition, receipt] of result.receipts) receipts[partition] = receipt;
  const mark = { job: runtime.graph.name, output: node.name, time, epoch: assignment.epoch, partitions };
  const effects = [...results.values()].flatMap((result) => result.effects);
  try {
    const before = [...run!.effects, ...effects];
    await runtime.graph.shared.track(effects, () => node.output.commit?.(receipts, mark, header), before);
    return { reports: [...results.values()].map(({ report }) => report), effects };
  } catch (error) {
    throw node.site.failure(error, time);
  }
}

const keepResults = { type: 'keepResults', params: itsOutput<WriteAttempt> } as const;
const failure = { target: 'failing', actions: { type: 'noteFailure', params: itsError } } as const;

export const outputMachine = setup({
  types: {} as { input: OutputInput; context: OutputContext; events: Request<'output.run'> },
  actors: {
    mailbox,
    write: fromPromise<WriteAttempt, OutputContext>(({ input, signal }) => write(input, signal)),
    commit: fromPromise<Progress, OutputContext>(({ input }) => commit(input)),
  },
  actions: {
    take: assign({ run: ({ event }) => event }),
    forgetAttempts: assign({ results: () => new Map(), failures: 0 }),
    keepResults: assign((_, { results }: WriteAttempt) => ({ results })),
    noteFailure: assign(({ context }, error: unknown) => ({ error, failures: context.failures + 1 })),
    warn: ({ context: { runtime, error, failures } }) =>
      runtime.logger.warn(
        `${messageOf(error)} (retry ${failures} of ${runtime.settings.outputRetries} ` +
          `in ${formatDuration(backoffMs(failures))})`,
      ),
    tellCoordinator: sendParent(({ context }) => ({ type: 'output.retrying', error: context.error })),
    answer: ({ context: { runtime, run } }, progress: Progress) => runtime.messenger.answer(run!, progress),
    reject: ({ context: { runtime, run, error } }) => runtime.messenger.reject(run!, error),
  },
  guards: {
    allWritten: (_, { failure }: WriteAttempt) => failure === undefined,
    mayRetry: ({ context }) =>
      context.failures <= context.runtime.settings.outputRetries && codeOf(context.error) !== SET_UP_WRONGLY,
  },
  delays: { backoff: ({ context }) => backoffMs(context.failures) },
}).createMachine({
  id: 'output',
  context: ({ input }) => ({
    ...input,
    node: input.runtime.graph.outputs[input.index],
    results: new Map(),
    failures: 0,
  }),
  invoke: {
    src: 'mailbox',
    input: ({ context: { runtime, index } }) => ({
      messenger: runtime.messenger,
      subject: subjects.output(runtime.messenger.host, index),
    }),
  },
  initial: 'idle',
  states: {
    idle: {
      entry: 'forgetAttempts',
      on: { 'output.run': { target: 'writing', actions: 'take' } },
    },
    writing: {
      invoke: {
        src: 'write',
        input: itsContext,
        onDone: [
          {
            guard: { type: 'allWritten', params: itsOutput<WriteAttempt> },
            target: 'committing',
            actions: keepResults,
          },
          {
            target: 'failing',
            actions: [
              keepResults,
              {
                type: 'noteFailure',
                params: ({ event }: Done<WriteAttempt>): unknown => event.output.failure!.reason,
              },
            ],
          },
        ],
        onError: failure,
      },
    },
    committing: {
      invoke: {
        src: 'commit',
        input: itsContext,
        onDone: { target: 'idle', actions: { type: 'answer', params: itsOutput<Progress> } },
        onError: failure,
      },
    },
    failing: {
      always: [
        { guard: 'mayRetry', target: 'retrying', actions: ['warn', 'tellCoordinator'] },
        { target: 'idle', actions: 'reject' },
      ],
    },
    retrying: { after: { backoff: 'writing' } },
  },
});
