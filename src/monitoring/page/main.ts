// Asks for the job's status once a second, while the page is seen, and hands it to each part.
import type { BatchStatus, JobStatus } from '../reports/status.js';
import { ask } from './api.js';
import { BatchList } from './batches.js';
import { Charts } from './charts.js';
import { byId, isSelected, say } from './dom.js';
import { showErrors } from './faults.js';
import { age, clock } from './format.js';
import { Graph } from './graph.js';
import { Lookup } from './lookup.js';
import { showProcesses } from './processes.js';
import { showSources } from './sources.js';
import { restTitle, showFailure, showVerdict, withhold } from './verdict.js';
import { showWatermarks } from './watermarks.js';

const POLL_MS = 1000;
const MOST_BATCHES = 1000;
/** After a rest this long, the old verdict is taken down before the new one is asked for. */
const STALE_MS = 5000;

const span = byId<HTMLSelectElement>('span');
const batchList = new BatchList();
const charts = new Charts((time) => batchList.open(time));
const graph = new Graph();
const lookup = new Lookup();

let last: { status: JobStatus; heardAt: number } | undefined;
let isPaused = false;
let timer: number | undefined;
/** An answer counts only if nothing has begun or stopped the polling since it was asked for. */
let round = 0;

async function poll(): Promise<void> {
  const mine = round;
  let status: JobStatus;
  let batches: BatchStatus[];
  try {
    status = await ask<JobStatus>('status');
    // Those that are queued come first, and must not crowd out those that the charts need.
    const limit = Math.min(MOST_BATCHES, Number(span.value) + status.queuedBatches);
    ({ batches } = await ask<{ batches: BatchStatus[] }>(`batches?limit=${limit}`));
  } catch (error) {
    if (mine !== round) return;
    showFailure(error, last);
    say(byId('freshness'), last ? `Last heard ${age(Date.now() - last.heardAt)} ago` : 'Trying again');
    return;
  } finally {
    if (mine === round) timer = setTimeout(() => void poll(), POLL_MS);
  }
  if (mine === round) render(status, batches);
}

function render(status: JobStatus, batches: BatchStatus[]): void {
  last = { status, heardAt: Date.now() };
  byId('data').hidden = false;
  say(
    byId('freshness'),
    isSelected(document.body) ? 'Live, but for selected text' : `Live · ${clock(last.heardAt)}`,
  );
  showVerdict(status);
  charts.show(status, batches);
  showWatermarks(status);
  graph.show(status);
  batchList.show(status, batches);
  showSources(status);
  lookup.show(status);
  showErrors(status);
  showProcesses(status);
}

function restart(): void {
  round++;
  clearTimeout(timer);
  if (isPaused) return;
  if (document.hidden) return restTitle(last?.status.job);
  if (last && Date.now() - last.heardAt > STALE_MS) {
    withhold('Connecting', 'Asking the job how it is now.', last);
    say(byId('freshness'), 'Not live');
  }
  void poll();
}

byId('pause').addEventListener('click', () => {
  isPaused = !isPaused;
  say(byId('pause'), isPaused ? 'Resume' : 'Pause');
  document.body.classList.toggle('paused', isPaused);
  if (isPaused) {
    withhold('Page paused', 'Only this page is paused, not the job.', last);
    say(byId('freshness'), 'Not live');
  }
  restart();
});
span.addEventListener('change', restart);
document.addEventListener('visibilitychange', restart);
restart();
