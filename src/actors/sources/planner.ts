// The actor of a source with offsets. It lives beside the coordinator and names each batch's splits, which the
// workers read. While the source is down, batches go on without it.
import { assertEvent, assign, enqueueActions, fromCallback, fromPromise, setup } from 'xstate';
import { backoffMs } from '../../core/clock.js';
import { copy } from '../../data/copy.js';
import { messageOf, MillraceError, SetupError, SourceError } from '../../core/errors.js';
import { loggerFor } from '../../core/logger.js';
import { preview } from '../../core/preview.js';
import type { Source, SourcePlan } from '../../connectors/spi/source.js';
import type { SourceNode } from '../../plan/node.js';
import { withRetryNote } from '../messages/failure.js';
import { mailbox } from '../messages/messenger.js';
import {
  subjects,
  type Notice,
  type Request,
  type SourceMessage,
  type SourceRequest,
} from '../messages/protocol.js';
import { itsContext, itsError, itsOutput } from '../runtime/params.js';
import type { Runtime } from '../runtime/runtime.js';
import { CommittedPositions } from './committed-positions.js';
import { answerProbes } from './probe.js';

interface Input {
  readonly runtime: Runtime;
  readonly index: number;
}

interface Context extends Input {
  readonly node: SourceNode;
  readonly source: Source<unknown>;
  readonly positions: CommittedPositions;
  /** The source has not been told of these positions. */
  readonly unacknowledged: boolean;
  /** The newest request. The coordinator has given up any earlier one. */
  readonly request?: SourceRequest;
  readonly failures: number;
  readonly error?: unknown;
}

type Planned = { request: Request<'source.cut'>; plan: SourcePlan<unknown, unknown> };

async function plan({ source, positions, request: pending }: Context): Promise<Planned> {
  const request = pending as Request<'source.cut'>;
  const { time, maxRecords, maxBytes, partitions } = request;
  const plan = await source.plan({ time, positions: positions.current, maxRecords, maxBytes, partitions });
  checkPlan(plan);
  const { splits, advance, caughtUp, bytes, backlogBytes, backlogRecords, backlogMs, waiting } = plan;
  return {
    request,
    plan: copy({ splits, advance, caughtUp, bytes, backlogBytes, backlogRecords, backlogMs, waiting }),
  };
}

function checkPlan(plan: SourcePlan<unknown, unknown> | undefined): void {
  if (!Array.isArray(plan?.splits))
    throw new SourceError('plan() must return { splits, advance, caughtUp }.');
  const checkList = (name: string, list: unknown, form: string, fits: (item: unknown) => boolean): void => {
    if (Array.isArray(list) && list.every(fits)) return;
    throw new SourceError(`plan() gave ${preview(list)} as ${name}. Give an array of ${form}.`);
  };
  const { splits, advance = [], waiting } = plan;
  checkList('splits', splits, '{ range, records }', (split) => typeof split === 'object' && split !== null);
  checkList('advance', advance, '[name, position] pairs', Array.isArray);
  checkList('waiting', waiting ?? [], 'shards', () => true);
}

function fatal({ node, error }: Context): Error {
  if (error instanceof SetupError) return node.site.refuse(error.message);
  return new SourceError(`${node.site.toString()}: ${messageOf(error)}`, { cause: (error as Error).cause });
}

const noteFailure = { type: 'noteFailure', params: itsError } as const;

export const plannerMachine = setup({
  types: {} as { input: Input; context: Context; events: SourceMessage | Notice<'source.close'> },
  actors: {
    mailbox,
    answerProbes: fromCallback<SourceMessage, Context>(({ input: { runtime, index, source } }) =>
      answerProbes(runtime, index, source),
    ),
    open: fromPromise<void, Context>(async ({ input: { runtime, node, source } }) => {
      const { logger, settings, folder, graph } = runtime;
      await source.open?.({
        logger: loggerFor(node.site, logger),
        drain: settings.drain,
        batchIntervalMs: graph.intervalMs,
        checkpoint: folder,
        outputs: graph.outputPrefixes,
        deadLetters: settings.deadLetters,
      });
    }),
    plan: fromPromise<Planned, Context>(({ input }) => plan(input)),
    acknowledge: fromPromise<void, Context>(async ({ input }) =>
      input.source.committed?.(input.positions.current),
    ),
    close: fromPromise<void, Context>(async ({ input }) => input.source.close?.()),
  },
  actions: {
    keepRequest: assign({ request: ({ event }) => event as SourceRequest }),
    forgetRequest: assign({ request: undefined, failures: 0 }),
    resetPositions: enqueueActions(({ context: { positions, source }, event, enqueue }) => {
      assertEvent(event, 'source.reset');
      enqueue(() => positions.reset(event.positions));
      enqueue.assign({ unacknowledged: source.committed !== undefined && event.positions.length > 0 });
    }),
    advancePositions: enqueueActions(({ context: { positions, source }, event, enqueue }) => {
      assertEvent(event, 'source.committed');
      enqueue(() => positions.advance(event.advance));
      enqueue.assign({ unacknowledged: source.committed !== undefined });
    }),
    noteAcknowledged: assign({ unacknowledged: false }),
    noteUnacknowledged: assign({ unacknowledged: true }),
    noteFailure: assign(({ context }, error: unknown) => ({ error, failures: context.failures + 1 })),
    warn: ({ context: { runtime, node, error, failures } }) => {
      const message = messageOf(error);
      loggerFor(node.site, runtime.logger).warn(withRetryNote(message, failures));
      const lastErrorTime = runtime.clock.now();
      runtime.notify('onReceiverError', {
        name: node.name,
        active: false,
        lastErrorMessage: message,
        lastErrorTime,
      });
    },
    answerWithPlan: enqueueActions(({ context, enqueue }, { request, plan }: Planned) => {
      enqueue(() => context.runtime.messenger.answer(request, plan));
      // A newer request may have come meanwhile.
      enqueue.assign({ request: context.request === request ? undefined : context.request, failures: 0 });
    }),
    answerWithNothing: enqueueActions(({ context: { runtime, request }, enqueue }) => {
      const nothing =
        request!.type === 'source.cut' ? { splits: [], caughtUp: false, isAbsent: true } : false;
      enqueue(() => runtime.messenger.answer(request!, nothing));
      enqueue.assign({ request: undefined });
    }),
    reject: enqueueActions(({ context, enqueue }) => {
      enqueue(() => context.runtime.messenger.reject(context.request!, fatal(context)));
      enqueue.assign({ request: undefined });
    }),
  },
  guards: {
    hasRequest: ({ context }) => context.request !== undefined,
    isCutRequested: ({ context }) => context.request?.type === 'source.cut',
    mustAcknowledge: ({ context }) => context.unacknowledged,
    isFatal: ({ context }) => context.error instanceof MillraceError,
    isReopening: ({ context }) => context.failures > 0 && context.request !== undefined,
  },
  delays: { backoff: ({ context }) => backoffMs(context.failures) },
}).createMachine({
  id: 'planner',
  context: ({ input }) => {
    const node = input.runtime.graph.sources[input.index];
    const { source } = node.input as { source: Source<unknown> };
    return {
      ...input,
      node,
      source,
      positions: new CommittedPositions(),
      unacknowledged: false,
      failures: 0,
    };
  },
  invoke: [
    {
      src: 'mailbox',
      input: ({ context: { runtime, index } }) => ({
        messenger: runtime.messenger,
        subject: subjects.source(runtime.messenger.host, index),
      }),
    },
    { src: 'answerProbes', input: itsContext },
  ],
  on: {
    'source.reset': { actions: ['keepRequest', 'resetPositions'] },
    'source.cut': { actions: 'keepRequest' },
    'source.finish': { actions: 'keepRequest' },
    'source.committed': { actions: 'advancePositions' },
  },
  initial: 'closed',
  states: {
    closed: { always: { guard: 'hasRequest', target: 'active' } },
    active: {
      on: { 'source.close': { target: 'closing', actions: 'forgetRequest' } },
      initial: 'opening',
      states: {
        opening: {
          tags: ['connecting', 'planning'],
          always: { guard: 'isReopening', actions: 'answerWithNothing' },
          invoke: {
            src: 'open',
            input: itsContext,
            onDone: 'ready',
            onError: { target: 'failing', actions: noteFailure },
          },
        },
        ready: {
          always: [
            { guard: 'mustAcknowledge', target: 'acknowledging', actions: 'noteAcknowledged' },
            { guard: 'isCutRequested', target: 'planning' },
            { guard: 'hasRequest', actions: 'answerWithNothing' },
          ],
        },
        planning: {
          tags: 'planning',
          invoke: {
            src: 'plan',
            input: itsContext,
            onDone: { target: 'ready', actions: { type: 'answerWithPlan', params: itsOutput<Planned> } },
            onError: { target: 'failing', actions: noteFailure },
          },
        },
        acknowledging: {
          tags: 'planning',
          invoke: {
            src: 'acknowledge',
            input: itsContext,
            onDone: 'ready',
            onError: { target: 'failing', actions: ['noteUnacknowledged', noteFailure] },
          },
        },
        failing: {
          always: [
            { guard: 'isFatal', target: 'failed' },
            { target: 'backingOff', actions: 'warn' },
          ],
        },
        backingOff: {
          tags: 'down',
          always: { guard: 'hasRequest', actions: 'answerWithNothing' },
          initial: 'closing',
          states: {
            closing: { invoke: { src: 'close', input: itsContext, onDone: 'waiting', onError: 'waiting' } },
            waiting: { after: { backoff: '#planner.active.opening' } },
          },
        },
        failed: { always: { guard: 'hasRequest', actions: 'reject' } },
      },
    },
    closing: { invoke: { src: 'close', input: itsContext, onDone: 'closed', onError: 'closed' } },
  },
});
