// Recovery starts a leader term: it fences the earlier epochs, checks that this code fits the checkpoint, rolls every
// worker back to the last commit, and shares out the work. The first start, a failover and a rebalance all take this
// path. The coordinator abandons a recovery by stopping it, which aborts the step that is under way.
import { assertEvent, assign, fromPromise, raise, sendParent, setup } from 'xstate';
import type { BatchLog, Epoch, CachedGroups } from '../../storage/storage.js';
import type { ClusterView } from '../../transport/cluster-view.js';
import type { Assignment } from '../messages/assignment.js';
import { itsContext, itsError, itsOutput, type Done } from '../runtime/params.js';
import type { Runtime } from '../runtime/runtime.js';
import { checkCompatibility, type Compatibility } from './compatibility-check.js';
import type { LeaderTerm } from './leader-term.js';
import { assignPartitions, beginTerm, placeSources, haltWorkers } from './recovery-steps.js';
import { upgradeMachine, type UpgradeOutcome } from './upgrade.js';

export interface RecoveryInput {
  readonly runtime: Runtime;
  readonly batchLog: BatchLog;
  /** The members when recovery began. If one is lost, the coordinator begins another recovery. */
  readonly cluster: ClusterView;
  /** A process recovers whenever workers come or go, but warns of an upgrade's risks only the first time. */
  readonly hasCheckedCompatibility: boolean;
}

/** Each state adds what it has found, for those after it. */
export interface RecoveryContext extends RecoveryInput {
  readonly epoch?: Epoch;
  readonly compatibility?: Compatibility;
  /** By worker, the key groups that it has a copy of. */
  readonly cachedGroups?: ReadonlyMap<string, CachedGroups>;
  readonly assignment?: Assignment;
  readonly outcome?: RecoveryOutcome;
}

/** It has a `term` if recovery has succeeded, and otherwise an `error`. */
export interface RecoveryOutcome {
  readonly term?: LeaderTerm;
  readonly error?: unknown;
}

const fault = { actions: { type: 'fault', params: itsError } } as const;

export const recoveryMachine = setup({
  types: {} as {
    input: RecoveryInput;
    context: RecoveryContext;
    events: { readonly type: 'fault'; readonly error: unknown };
    output: RecoveryOutcome;
  },
  actors: {
    claimEpoch: fromPromise<Epoch, RecoveryContext>(({ input, signal }) => input.batchLog.claim(signal)),
    checkCompatibility: fromPromise<Compatibility, RecoveryContext>(({ input }) =>
      checkCompatibility(input.runtime, input.epoch!),
    ),
    haltWorkers: fromPromise<Map<string, CachedGroups>, RecoveryContext>(({ input, signal }) =>
      haltWorkers(input.runtime, input.epoch!, input.cluster, signal),
    ),
    assignPartitions: fromPromise<Assignment, RecoveryContext>(({ input, signal }) =>
      assignPartitions(input.runtime, input.epoch!, input.cachedGroups!, signal),
    ),
    upgrade: upgradeMachine,
    placeSources: fromPromise<LeaderTerm, RecoveryContext>(async ({ input, signal }) => {
      const { runtime, epoch, assignment, cluster } = input;
      const sourceHosts = await placeSources(runtime, epoch!, cluster, signal);
      return beginTerm(runtime, epoch!, assignment!, sourceHosts, cluster);
    }),
  },
  actions: {
    fault: raise((_, error: unknown) => ({ type: 'fault' as const, error })),
    keepEpoch: assign((_, epoch: Epoch) => ({ epoch })),
    keepCompatibility: assign((_, compatibility: Compatibility) => ({ compatibility })),
    keepCachedGroups: assign((_, cachedGroups: Map<string, CachedGroups>) => ({ cachedGroups })),
    keepAssignment: assign((_, assignment: Assignment) => ({ assignment })),
    keepTerm: assign((_, term: LeaderTerm) => ({ outcome: { term } })),
    keepRefusal: assign(({ context }) => ({ outcome: { error: context.compatibility!.refusal } })),
    keepError: assign(({ event }) => {
      assertEvent(event, 'fault');
      return { outcome: { error: event.error } };
    }),
    warnOnce: ({ context: { runtime, compatibility, hasCheckedCompatibility } }) => {
      if (hasCheckedCompatibility) return;
      for (const warning of compatibility!.warnings) runtime.logger.warn(warning);
    },
    tellCoordinator: sendParent({ type: 'compatibility.checked' }),
  },
  guards: {
    isIncompatible: ({ context }) => context.compatibility!.refusal !== undefined,
    succeeded: (_, outcome: UpgradeOutcome) => !('error' in outcome),
  },
}).createMachine({
  id: 'recovery',
  context: ({ input }) => input,
  output: ({ context }) => context.outcome!,
  on: { fault: { target: '.failed', actions: 'keepError' } },
  initial: 'claimingEpoch',
  states: {
    claimingEpoch: {
      invoke: {
        src: 'claimEpoch',
        input: itsContext,
        onDone: { target: 'checkingCompatibility', actions: { type: 'keepEpoch', params: itsOutput<Epoch> } },
        onError: fault,
      },
    },
    checkingCompatibility: {
      invoke: {
        src: 'checkCompatibility',
        input: itsContext,
        onDone: {
          target: 'checked',
          actions: { type: 'keepCompatibility', params: itsOutput<Compatibility> },
        },
        onError: fault,
      },
    },
    checked: {
      entry: ['warnOnce', 'tellCoordinator'],
      always: [
        { guard: 'isIncompatible', target: 'refused', actions: 'keepRefusal' },
        { target: 'haltingWorkers' },
      ],
    },
    haltingWorkers: {
      invoke: {
        src: 'haltWorkers',
        input: itsContext,
        onDone: {
          target: 'assigningPartitions',
          actions: { type: 'keepCachedGroups', params: itsOutput<Map<string, CachedGroups>> },
        },
        onError: fault,
      },
    },
    assigningPartitions: {
      invoke: {
        src: 'assignPartitions',
        input: itsContext,
        onDone: { target: 'upgrading', actions: { type: 'keepAssignment', params: itsOutput<Assignment> } },
        onError: fault,
      },
    },
    upgrading: {
      invoke: {
        id: 'upgrade',
        src: 'upgrade',
        input: ({ context: { runtime, epoch, assignment, compatibility } }) => ({
          runtime,
          epoch: epoch!,
          assignment: assignment!,
          toDrop: compatibility!.toDrop,
        }),
        onDone: [
          { guard: { type: 'succeeded', params: itsOutput<UpgradeOutcome> }, target: 'placingSources' },
          { actions: { type: 'fault', params: ({ event }: Done<UpgradeOutcome>) => event.output.error } },
        ],
      },
    },
    placingSources: {
      invoke: {
        src: 'placeSources',
        input: itsContext,
        onDone: { target: 'recovered', actions: { type: 'keepTerm', params: itsOutput<LeaderTerm> } },
        onError: fault,
      },
    },
    recovered: { type: 'final' },
    refused: { type: 'final' },
    failed: { type: 'final' },
  },
});
