// A stage: one for each head of the graph, on each worker, for one epoch.
import { assertEvent, assign, fromCallback, fromPromise, setup, type AnyEventObject } from 'xstate';
import { mailbox, type Messenger } from '../messages/messenger.js';
import type { Notice, Request, StageResult } from '../messages/protocol.js';
import { itsContext, itsError, itsOutput } from '../runtime/params.js';
import type { StageWork } from './stage-work.js';

export interface Input {
  readonly messenger: Messenger;
  readonly subject: string;
  readonly work: StageWork;
}

export interface Context extends Input {
  readonly run?: Request<'stage.run'>;
  /**
   * The end-of-batch markers received so far. Each sender ends each of its edges with one, and a message of maximum
   * event times counts as one. They are kept after a failure, like the inbox, so that an output can be retried.
   */
  readonly markers: number;
}

export const stageMachine = setup({
  types: {} as {
    input: Input;
    context: Context;
    events: Request<'stage.run'> | Notice<'stage.blocks' | 'stage.maxEventTimes' | 'stage.exchange'>;
  },
  actors: {
    mailbox,
    // A stage that is stopped in the middle of a batch may have a file open.
    closeInbox: fromCallback<AnyEventObject, Context>(
      ({ input }) =>
        () =>
          input.work.inbox.close(),
    ),
    compute: fromPromise<StageResult, Context>(({ input: { work, run }, signal }) =>
      work.run(run!.header, run!.splits, signal),
    ),
  },
  actions: {
    keepRequest: assign({ run: ({ event }) => event as Request<'stage.run'> }),
    bufferBlocks: ({ context, event }) => {
      assertEvent(event, 'stage.blocks');
      context.work.inbox.add(event);
    },
    bufferMaxEventTimes: ({ context, event }) => {
      assertEvent(event, 'stage.maxEventTimes');
      context.work.inbox.addMaxEventTimes(event);
    },
    countMarker: assign({ markers: ({ context }) => context.markers + 1 }),
    resetMarkers: assign({ markers: 0 }),
    exchange: ({ context, event }) => {
      assertEvent(event, 'stage.exchange');
      context.work.exchange.receive(event);
    },
    answer: ({ context }, result: StageResult) => context.messenger.answer(context.run!, result),
    reject: ({ context }, error: unknown) => context.messenger.reject(context.run!, error),
  },
  guards: {
    endsEdge: ({ event }) => event.type === 'stage.blocks' && event.last,
    hasAllInput: ({ context: { work, run, markers } }) => markers >= work.expectedMarkers(run!.header),
  },
}).createMachine({
  id: 'stage',
  context: ({ input }) => ({ ...input, markers: 0 }),
  invoke: [
    { src: 'mailbox', input: itsContext },
    { src: 'closeInbox', input: itsContext },
  ],
  // A quicker worker's blocks may come before this worker hears of the batch.
  on: {
    'stage.blocks': [
      { guard: 'endsEdge', actions: ['bufferBlocks', 'countMarker'] },
      { actions: 'bufferBlocks' },
    ],
    'stage.maxEventTimes': { actions: ['bufferMaxEventTimes', 'countMarker'] },
    'stage.exchange': { actions: 'exchange' },
  },
  initial: 'idle',
  states: {
    idle: {
      on: { 'stage.run': { target: 'collecting', actions: 'keepRequest' } },
    },
    collecting: {
      always: { guard: 'hasAllInput', target: 'computing' },
    },
    computing: {
      invoke: {
        src: 'compute',
        input: itsContext,
        onDone: {
          target: 'idle',
          actions: ['resetMarkers', { type: 'answer', params: itsOutput<StageResult> }],
        },
        onError: { target: 'idle', actions: { type: 'reject', params: itsError } },
      },
    },
  },
});
