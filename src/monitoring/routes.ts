// What the server answers. docs/operations.md lists the routes.
import { KEPT_BATCHES } from './reports/observation.js';
import { assetAt } from './assets.js';
import type { JobView } from './job-view.js';
import type { Metrics } from './metrics.js';
import { json, JSON_TYPE, refusal, type Reply } from './reply.js';
import type { UiResponse, UiRequest } from './ui.js';
import { spanOf } from './words.js';

interface Served {
  /** As fresh as it can be had at once. */
  readonly view: () => Promise<JobView>;
  readonly metrics: Metrics;
  readonly ask: (request: UiRequest) => Promise<UiResponse>;
  readonly stop: () => Promise<UiResponse>;
}

const DEFAULT_BATCHES = 100;
/** A thread that is held this long, and for three intervals, is taken for hung. */
const HUNG_MS = 60_000;

export async function route(
  method: string,
  { pathname: path, searchParams }: URL,
  served: Served,
): Promise<Reply> {
  if (path === '/api/stop') {
    if (method !== 'POST') return refusal(405, 'Use POST.', { allow: 'POST' });
    const answer = await served.stop();
    return 'error' in answer ? refusal(503, answer.error) : json({ stopping: true }, 202);
  }
  if (method !== 'GET' && method !== 'HEAD') return refusal(405, 'Use GET.', { allow: 'GET, HEAD' });
  if (path.startsWith('/api/state/'))
    return state(path.slice('/api/state/'.length), searchParams.get('key'), served);
  const asset = assetAt(path);
  if (asset) return { status: 200, ...asset };

  const view = await served.view();
  if (path === '/api/status') return json(view.status());
  if (path === '/api/batches') return batches(view, searchParams.get('limit'));
  if (path.startsWith('/api/batches/')) {
    const batch = view.detail(Number(path.slice('/api/batches/'.length) || NaN));
    return batch ? json(batch) : refusal(404, `None of the last ${KEPT_BATCHES} batches has that time.`);
  }
  if (path === '/metrics') {
    return { status: 200, type: served.metrics.contentType, body: await served.metrics.text(view.status()) };
  }
  if (path === '/healthz') {
    const isHung = view.heldMs > Math.max(HUNG_MS, 3 * view.status().batchIntervalMs);
    return isHung
      ? refusal(503, `A thread has not answered for ${spanOf(view.heldMs)}.`)
      : json({ status: 'ok' });
  }
  if (path === '/readyz')
    return view.phase === 'running' ? json({ status: 'ok' }) : refusal(503, `The job is ${view.phase}.`);
  return refusal(
    404,
    'There is no such route. Try /, /metrics, /healthz, /readyz, /api/status or /api/batches.',
  );
}

function batches(view: JobView, limit: string | null): Reply {
  if (limit === null || (/^[1-9]\d*$/.test(limit) && Number(limit) <= KEPT_BATCHES)) {
    return json({ batches: view.list(Number(limit ?? DEFAULT_BATCHES)) });
  }
  return refusal(400, `limit must be a whole number from 1 to ${KEPT_BATCHES}.`);
}

async function state(encodedName: string, keyText: string | null, { ask }: Served): Promise<Reply> {
  let request: UiRequest;
  try {
    request = { type: 'state', name: decodeURIComponent(encodedName), key: JSON.parse(keyText ?? '') };
  } catch (error) {
    if (error instanceof URIError) return refusal(400, "The state's name is not URL-encoded properly.");
    return refusal(400, 'Give the key as JSON: ?key="alice" with the quotes, or ?key=42, or ?key=["eu",7].');
  }
  const answer = await ask(request);
  if ('error' in answer) return refusal(answer.status, answer.error);
  if (answer.value === undefined) return refusal(404, 'That key has no state.');
  return { status: 200, type: JSON_TYPE, body: `${answer.value as string}\n` };
}
