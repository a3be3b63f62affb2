// Finds the stage or the process that holds a job up, and names it.
import type { JobOutline } from './reports/observation.js';
import { MIN_OVERRUN_MS, waitedMs, type Facts } from './facts.js';
import { spanOf } from './words.js';

interface Blame {
  readonly reason: string;
  readonly stage?: number;
}

/** What the running batch waits for. */
export function blameForDelay(facts: Facts): Blame {
  const { outline, job, host, processes } = facts;
  const { step, detail, rerunSince = -Infinity } = job!.runningBatch ?? {};
  const held = `A batch has been held up for ${spanOf(waitedMs(facts))}`;
  const error = detail?.errors[0] && ` The last error: ${detail.errors[0].message}`;
  // The stages that are at work elsewhere only wait for that process, and what it said last is old.
  const lacksAnother = processes.some((one) => one.host !== host && one.silentMs !== undefined);
  if (lacksAnother) return { reason: `${held}.${unresponsiveNote(facts)}${error ?? ''}` };
  // The time went on an earlier attempt, not on the stage that happens to run now.
  const stage = facts.now - rerunSince < MIN_OVERRUN_MS ? undefined : stageAtWork(facts);
  if (stage !== undefined) return { reason: `${held} in ${nameOf(outline, stage)}.${error ?? ''}`, stage };
  return {
    reason: `${held}${step === 'committing' ? ' in saving its state' : ''}.${error ?? unresponsiveNote(facts)}`,
  };
}

function stageAtWork({ outline, job, processes, busyStage }: Facts): number | undefined {
  const { step, stage: output } = job!.runningBatch ?? {};
  const reports = processes.flatMap(({ report }) => report ?? []);
  // A later stage waits for an earlier one, wherever that runs.
  const busy = [busyStage, ...reports.map((report) => report.busyStage)].filter((id) => id !== undefined);
  if (busy.length > 0) return Math.min(...busy);
  if (step !== 'planning') return output;
  const planner = reports.flatMap(({ sources }) => sources).find(({ isPlanning }) => isPlanning);
  return outline.sources.find(({ name }) => name === planner?.name)?.stage;
}

/** A sentence, after a space, that names a process which does not answer. It is empty if all do. */
export function unresponsiveNote({ processes, host }: Facts): string {
  const silent = processes.filter(({ silentMs }) => silentMs !== undefined);
  const others = silent.filter((one) => one.host !== host);
  const culprit = others.at(0) ?? silent.at(0);
  if (!culprit) return '';
  const span = spanOf(culprit.silentMs!);
  const isAlone = others.length > 0 && others.length === processes.length - 1;
  if (isAlone && others.length > 1)
    return ` No other process has answered for ${span}. Check NATS, and the way to it from here.`;
  const { report } = culprit;
  const name = report ? `${report.pid} on ${report.machine}` : culprit.host;
  const cause =
    culprit.host === host
      ? ''
      : `: it is lost, or one of your functions holds it${isAlone ? ', or NATS is away' : ''}`;
  return ` Process ${name} has not answered for ${span}${cause}.`;
}

/** Where the recent batches spent most of their time. */
export function bottleneck({ outline, recent }: Facts): Blame {
  const { stages, commit } = recent.shares(outline.stages.length);
  const most = Math.max(...stages);
  const part = (share: number): string => `${Math.round(100 * share)}% of the work`;
  if (commit > most) return { reason: `Saving the state is ${part(commit)}. Check the disk, or JetStream.` };
  const stage = stages.indexOf(most);
  return { reason: `The slowest stage is ${nameOf(outline, stage)}: ${part(most)}.`, stage };
}

export function headOf({ stages }: Pick<JobOutline, 'stages'>, stage: number): string {
  const { description, name, operator } = stages[stage];
  return name === undefined || name.startsWith(`${operator}#`) ? description : `"${name}", ${description}`;
}

/** A stage's time is that of its steps too, and the user's own code is often there. */
function nameOf(outline: JobOutline, stage: number): string {
  const { steps } = outline.stages[stage];
  if (steps.length === 0) return headOf(outline, stage);
  return `${headOf(outline, stage)} with ${steps.length > 2 ? `its ${steps.length} steps` : steps.join(' and ')}`;
}
