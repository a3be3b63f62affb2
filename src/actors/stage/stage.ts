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
    take: assign({ run: ({ event }) => event as Request<'stage.run'> }),
    // An `assign`, since a plain action would run only after the guards have looked.
    file: assign(({ context: { work }, event }) => {
      if (event.type === 'stage.blocks') work.inbox.add(event);
      else if (event.type === 'stage.maxEventTimes') work.inbox.addMaxEventTimes(event);
      return {};
    }),
    exchange: ({ context, event }) => {
      assertEvent(event, 'stage.exchange');
      context.work.exchange.receive(event);
    },
    answer: ({ context }, result: StageResult) => context.messenger.answer(context.run!, result),
    refuse: ({ context }, error: unknown) => context.messenger.reject(context.run!, error),
  },
  guards: {
    hasAllInput: ({ context: { work, run } }) => work.hasAllInput(run!.header),
  },
}).createMachine({
  id: 'stage',
  context: ({ input }) => input,
  invoke: [
    { src: 'mailbox', input: itsContext },
    { src: 'closeInbox', input: itsContext },
  ],
  // A quicker worker's blocks may come before this worker hears of the batch.
  on: {
    'stage.blocks': { actions: 'file' },
    'stage.maxEventTimes': { actions: 'file' },
    'stage.exchange': { actions: 'exchange' },
  },
  initial: 'idle',
  states: {
    idle: {
      on: { 'stage.run': { target: 'collecting', actions: 'take' } },
    },
    collecting: {
      always: { guard: 'hasAllInput', target: 'computing' },
    },
    computing: {
      invoke: {
        src: 'compute',
        input: itsContext,
        onDone: { target: 'idle', actions: { type: 'answer', params: itsOutput<StageResult> } },
        onError: { target: 'idle', actions: { type: 'refuse', params: itsError } },
      },
    },
  },
});
