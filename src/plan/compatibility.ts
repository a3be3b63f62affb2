// Finds the stored data that a job cannot take over, and says what to do about each. Pure.
import { formatDuration } from '../core/duration.js';
import { paneMs, startOf, type WindowShape } from '../operators/windows/window-shape.js';
import { layoutOf, MODEL_STATE } from '../state/descriptor.js';
import type { Versioning } from '../state/migration.js';
import { hasRival, hasSameUpstream } from './identity.js';
import type { JobGraph } from './job-graph.js';
import type { Manifest, ManifestEntry } from './manifest.js';
import type { WideNode } from './node.js';
import { isWindow, type WindowMark } from './schedule.js';

/** What the old code has left. */
export interface Stored {
  readonly manifest: Manifest;
  /** Those that may have written the open batch. Without one, there are none. */
  readonly sinks: Manifest;
  readonly windows: ReadonlyMap<string, WindowMark>;
  readonly broadcasts: readonly string[];
  readonly accumulators: readonly string[];
  /** Of the last committed batch. */
  readonly time: number;
}

/** By name: the rest of a sentence that starts with that name, then a remedy with no full stop. */
export function incompatibilitiesOf(stored: Stored, graph: JobGraph): Map<string, string> {
  const incompatibilities = new Map<string, string>();
  const note = (name: string, problem?: string): void =>
    void (problem && incompatibilities.set(name, problem));
  for (const name of stored.manifest.keys()) note(name, incompatibility(name, stored, graph));
  for (const name of stored.sinks.keys()) note(name, sinkProblem(name, stored.sinks, graph.sinks));
  for (const name of stored.broadcasts) {
    if (!graph.shared.broadcasts.has(name)) note(name, 'a broadcast which this job lacks. Declare it again');
  }
  for (const name of stored.accumulators) {
    if (!graph.shared.accumulators.has(name))
      note(name, 'an accumulator which this job lacks. Declare it again');
  }
  return incompatibilities;
}

export function operatorNamed({ stages }: JobGraph, name: string): WideNode {
  return stages.find(({ head }) => head.name === name)!.head as WideNode;
}

function incompatibility(name: string, stored: Stored, graph: JobGraph): string | undefined {
  const [was, now] = [stored.manifest.get(name)!, graph.manifest.get(name)];
  const model = graph.shared.models.get(name);
  // A job may go on predicting with a model that it no longer trains.
  if (!now && model?.named && layoutOf(was) === MODEL_STATE) return contentsProblem(was.holds, model.holds);
  if (!now) return `which this job lacks. Put that ${was.operator} back, or ${claim(name)}`;
  // Each operator that aggregates a window has keys and values of its own.
  if (
    layoutOf(now).tag !== layoutOf(was).tag ||
    (layoutOf(was).isAggregated && now.operator !== was.operator)
  ) {
    return `which was ${one(was)} and is now ${one(now)}. Put the ${was.operator} back under that name`;
  }
  if (now.holds !== was.holds) return contentsProblem(was.holds, now.holds);
  if (!now.named && (!hasSameUpstream(was, now) || hasRival(name, stored.manifest, graph.manifest))) {
    return `an unnamed ${was.operator}, and the job has changed so that its owner is in doubt. ${settle(name, was)}`;
  }
  const node = operatorNamed(graph, name);
  if (isWindow(node)) return windowProblem(was, node.window, stored.windows.get(name), stored.time);
  // A source has no declared state.
  const versioning = node.state?.versioning;
  return versioning && versionProblem(was, versioning);
}

function one({ operator }: ManifestEntry): string {
  return `${/^[aeiou]/.test(operator) ? 'an' : 'a'} ${operator}`;
}

function contentsProblem(was: string | undefined, now: string | undefined): string | undefined {
  if (now === was) return undefined;
  return `which holds ${was}, while this job has ${now}. Put that back, or give the new one another name`;
}

function claim(name: string): string {
  return `give { name: ${JSON.stringify(name)} } to the operator that should have it`;
}

function settle(name: string, { operator, origin }: ManifestEntry): string {
  const clue = origin === undefined ? '' : `, which read ${origin}`;
  return `Name every ${operator}, and ${claim(name)}${clue}`;
}

function sinkProblem(name: string, stored: Manifest, current: Manifest): string | undefined {
  const [was, now] = [stored.get(name)!, current.get(name)];
  const finish = 'First let the old code finish that batch';
  const what = `a ${was.operator} that may have written the unfinished batch`;
  if (now) {
    if (now.named || !hasRival(name, stored, current) || isInPlace(name, stored, current)) return undefined;
    return `${what}, and the job has changed so that the owner of its marks is in doubt. ${finish}, or name every ${was.operator} and ${claim(name)}`;
  }
  // Under another name it would not find its marks, and so would write the batch twice.
  const isRenamed = [...current].some(
    ([other, entry]) => entry.traits[0] === was.traits[0] && !stored.has(other),
  );
  return isRenamed ? `${what}, and seems to have a new name. ${finish}, or ${claim(name)}` : undefined;
}

/**
 * No unnamed sink has come or gone, and none has the text that another had. The texts of our own sinks change from
 * release to release, and that is no sign of a swap.
 */
function isInPlace(name: string, stored: Manifest, current: Manifest): boolean {
  const [was, now] = [stored.get(name)!, current.get(name)!];
  const isNew = ({ traits }: ManifestEntry, others: Manifest): boolean =>
    [...others.values()].every((other) => other.traits[0] !== traits[0]);
  return (
    was.unnamed === now.unnamed &&
    was.traits[1] === now.traits[1] &&
    isNew(now, stored) &&
    isNew(was, current)
  );
}

function windowProblem(
  entry: ManifestEntry,
  now: WindowShape,
  mark: WindowMark | undefined,
  time: number,
): string | undefined {
  if (!mark) return undefined;
  const was = entry.window!;
  if (layoutOf(entry).isAggregated && paneMs(now) % paneMs(was) !== 0) {
    const pane = formatDuration(paneMs(was));
    return `aggregated in panes of ${pane}. Use a window and a slide that are multiples of ${pane}`;
  }
  const shownUntil = Math.max(time - (time % was.slideMs), startOf(was, time + 1));
  if (!mark.unshown || startOf(now, time + 1) <= shownUntil) return undefined;
  return (
    'a window with records that it has not shown yet, and that its new length and slide would pass over. ' +
    'First run the old code with --drain, which fires it'
  );
}

function versionProblem(
  { version: from = 1, migrating }: ManifestEntry,
  { version, migrate }: Versioning,
): string | undefined {
  if (migrating && (version !== migrating.to || !migrate)) {
    return `which is part of the way from version ${from} to ${migrating.to}. First let the code with { version: ${migrating.to}, migrate } finish`;
  }
  if (version < from) {
    return `which has version ${from}, while this job has version ${version}. Run the newer code, or go back by way of { version: ${from + 1}, migrate }`;
  }
  if (version === from || migrate) return undefined;
  return `which has version ${from}, while this job has version ${version} and no migration. Add { migrate: (old, from, key) => next }`;
}
