// The entry of the thread that serves HTTP. It runs no user code, so it answers when the job cannot. The other end
// is ui.ts.
import { randomUUID } from 'node:crypto';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { parentPort, workerData } from 'node:worker_threads';
import { settlesWithin } from '../core/clock.js';
import { codeOf, messageOf } from '../core/errors.js';
import type { Observation } from './reports/observation.js';
import { guard } from './guard.js';
import { JobView } from './job-view.js';
import { Metrics } from './metrics.js';
import { refusal, RUN_HEADER, type Reply } from './reply.js';
import { route } from './routes.js';
import type { UiResponse, FromServer, UiRequest, ServerData, ToServer } from './ui.js';

const POLL_MS = 1000;
/** However many clients there are, the job is asked no more often than this. */
const FRESH_MS = 500;
const TIMEOUT_MS = { view: 500, stop: 2000, answer: 5000 };
const MAX_CONNECTIONS = 256;
const MAX_PENDING_REQUESTS = 256;
const HEADERS = {
  [RUN_HEADER]: randomUUID(),
  'cache-control': 'no-store',
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

const { address, outline, activity } = workerData as ServerData;
const [view, metrics] = [new JobView(outline, activity), new Metrics(outline)];
const waiting = new Map<number, (answer: UiResponse) => void>();
let lastId = 0;
let refreshing: Promise<void> | undefined;
let stopping: Promise<UiResponse> | undefined;

function tell(message: FromServer): void {
  parentPort!.postMessage(message);
}

function send(request: UiRequest): Promise<UiResponse> {
  return new Promise((resolve) => {
    waiting.set(++lastId, resolve);
    tell({ type: 'request', id: lastId, request });
  });
}

async function ask(request: UiRequest): Promise<UiResponse> {
  const answer =
    waiting.size < MAX_PENDING_REQUESTS && view.ageMs < TIMEOUT_MS.answer ? send(request) : undefined;
  if (answer && (await settlesWithin(answer, TIMEOUT_MS.answer))) return answer;
  return { status: 503, error: 'The job is too busy to answer. /api/status says why.' };
}

/** A busy main thread will stop the job when it is free, so a timeout counts as acceptance. */
async function stop(): Promise<UiResponse> {
  const answer = (stopping ??= send({ type: 'stop' }).finally(() => (stopping = undefined)));
  return (await settlesWithin(answer, TIMEOUT_MS.stop)) ? answer : { value: undefined };
}

function refresh(): Promise<void> {
  return (refreshing ??= send({ type: 'observe', after: view.lastBatchTime }).then((answer) => {
    refreshing = undefined;
    if ('value' in answer) for (const batch of view.update(answer.value as Observation)) metrics.add(batch);
  }));
}

async function freshView(): Promise<JobView> {
  if (view.ageMs > FRESH_MS || view.phase === 'starting') await settlesWithin(refresh(), TIMEOUT_MS.view);
  return view;
}

async function replyTo(request: IncomingMessage): Promise<Reply> {
  const target = `http://host${request.url}`;
  if (!URL.canParse(target)) return refusal(400, 'The request names no path.');
  const url = new URL(target);
  return (
    guard(request, url, address.token) ?? route(request.method!, url, { view: freshView, metrics, ask, stop })
  );
}

const server = createServer({ headersTimeout: 10_000, requestTimeout: 30_000 }, (request, response) => {
  void replyTo(request)
    .catch((error: unknown) => refusal(500, messageOf(error)))
    .then(({ status, type, body, headers }) =>
      response.writeHead(status, { ...HEADERS, ...headers, 'content-type': type }).end(body),
    );
});
server.maxConnections = MAX_CONNECTIONS;
server.on('error', (error) => {
  if (server.listening) return;
  tell({ type: 'refused', reason: codeOf(error) === 'EADDRINUSE' ? 'the port is in use' : error.message });
});
server.listen(address.port, address.host, () => {
  tell({ type: 'listening', port: (server.address() as AddressInfo).port });
  setInterval(() => void (view.ageMs > FRESH_MS && refresh()), POLL_MS);
});

parentPort!.on('message', (message: ToServer) => {
  // Replies that are under way go out first.
  if (message.type === 'close') return void setImmediate(() => server.close(() => tell({ type: 'closed' })));
  waiting.get(message.id)!(message.answer);
  waiting.delete(message.id);
});
