// An upgrade brings the checkpoint in line with new code: it drops state, and migrates it. It runs within each
// recovery, when the workers have restored their state and no source has started. Mostly it finds nothing to do.
import { assign, fromPromise, raise, setup } from 'xstate';
import { itsContext, itsError } from '../runtime/params.js';
import { namesToErase, outdatedNames, storedEntry, UpgradeSteps, type Upgrading } from './upgrade-steps.js';

export interface UpgradeInput extends Upgrading {
  /** The names whose data must go. */
  readonly toDrop: readonly string[];
}

/** The lists hold what is still to do, and the first name of each is the next. */
export interface UpgradeContext extends UpgradeInput {
  readonly toDryRun: readonly string[];
  readonly toMigrate: readonly string[];
  readonly outcome: UpgradeOutcome;
}

/** It is empty if the upgrade has succeeded. */
export interface UpgradeOutcome {
  readonly error?: unknown;
}

function step(run: (steps: UpgradeSteps, context: UpgradeContext) => Promise<void>) {
  return fromPromise<void, UpgradeContext>(({ input, signal }) =>
    run(new UpgradeSteps(input, signal), input),
  );
}

function versionsOf({ runtime, epoch, toMigrate: [name] }: UpgradeContext): { from: number; to: number } {
  return { from: storedEntry(epoch, name).version!, to: runtime.graph.manifest.get(name)!.version! };
}

const fault = { actions: { type: 'fault', params: itsError } } as const;

export const upgradeMachine = setup({
  types: {} as {
    input: UpgradeInput;
    context: UpgradeContext;
    events: { readonly type: 'fault'; readonly error: unknown };
    output: UpgradeOutcome;
  },
  actors: {
    dryRun: step((steps, { toDryRun }) => steps.dryRun(toDryRun[0])),
    dropFromLedger: step((steps, { toDrop }) => steps.dropFromLedger(toDrop)),
    eraseData: step((steps) => steps.eraseData()),
    migrateSomeGroups: step((steps, { toMigrate }) => steps.migrateSomeGroups(toMigrate[0])),
    registerReceivers: step((steps) => steps.registerReceivers()),
    reopenPlan: step((steps) => steps.reopenPlan()),
  },
  actions: {
    fault: raise((_, error: unknown) => ({ type: 'fault' as const, error })),
    keepError: assign({ outcome: ({ event }) => ({ error: event.error }) }),
    noteDryRun: assign({ toDryRun: ({ context }) => context.toDryRun.slice(1) }),
    noteDropped: assign({ toDrop: [] }),
    noteMigrated: assign({ toMigrate: ({ context }) => context.toMigrate.slice(1) }),
    logMigrating: ({ context }) => {
      const [name, { from, to }] = [JSON.stringify(context.toMigrate[0]), versionsOf(context)];
      context.runtime.logger.info(`migrating the state ${name} from version ${from} to ${to}.`);
    },
    logMigrated: ({ context }) => {
      const [name, { to }] = [JSON.stringify(context.toMigrate[0]), versionsOf(context)];
      context.runtime.logger.info(
        `the state ${name} has version ${to}. This checkpoint no longer needs its migrate.`,
      );
    },
  },
  guards: {
    needsDryRun: ({ context }) => context.toDryRun.length > 0,
    hasDataToErase: ({ context }) => namesToErase(context.epoch) !== undefined,
    hasStateToDrop: ({ context }) => context.toDrop.length > 0,
    hasStateToMigrate: ({ context }) => context.toMigrate.length > 0,
    hasGroupsLeft: ({ context }) => versionsOf(context).from !== versionsOf(context).to,
  },
}).createMachine({
  id: 'upgrade',
  context: ({ input }) => {
    const outdated = outdatedNames(input).filter((name) => !input.toDrop.includes(name));
    return { ...input, toDryRun: outdated, toMigrate: outdated, outcome: {} };
  },
  output: ({ context }) => context.outcome,
  on: { fault: { target: '.failed', actions: 'keepError' } },
  initial: 'choosing',
  states: {
    // The order matters. A migration that throws must do so before the first commit, while the old code can still go
    // on. And an erasure that a crash cut short must end before another drop replaces its list of names.
    choosing: {
      always: [
        { guard: 'needsDryRun', target: 'dryRunning' },
        { guard: 'hasDataToErase', target: 'erasingData' },
        { guard: 'hasStateToDrop', target: 'dropping' },
        { guard: 'hasStateToMigrate', target: 'migrating', actions: 'logMigrating' },
        { target: 'registeringReceivers' },
      ],
    },
    dryRunning: {
      invoke: {
        src: 'dryRun',
        input: itsContext,
        onDone: { target: 'choosing', actions: 'noteDryRun' },
        onError: fault,
      },
    },
    dropping: {
      invoke: {
        src: 'dropFromLedger',
        input: itsContext,
        onDone: { target: 'erasingData', actions: 'noteDropped' },
        onError: fault,
      },
    },
    erasingData: { invoke: { src: 'eraseData', input: itsContext, onDone: 'choosing', onError: fault } },
    migrating: {
      invoke: {
        src: 'migrateSomeGroups',
        input: itsContext,
        onDone: [
          { guard: 'hasGroupsLeft', target: 'migrating', reenter: true },
          { target: 'choosing', actions: ['logMigrated', 'noteMigrated'] },
        ],
        onError: fault,
      },
    },
    registeringReceivers: {
      invoke: { src: 'registerReceivers', input: itsContext, onDone: 'reopeningPlan', onError: fault },
    },
    reopeningPlan: { invoke: { src: 'reopenPlan', input: itsContext, onDone: 'upgraded', onError: fault } },
    upgraded: { type: 'final' },
    failed: { type: 'final' },
  },
});
