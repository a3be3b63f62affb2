// The rules of X's filtered stream. They belong to the app, not to a connection, so none is ever deleted here.
import { SetupError } from '../../core/errors.js';
import { preview } from '../../core/preview.js';
import type { HttpRequest, HttpExchange } from './exchange.js';
import { HttpStatusError } from './backoff.js';

export interface Problem {
  readonly title?: string;
  readonly detail?: string;
  readonly details?: readonly string[];
  readonly value?: string;
}

interface Answer {
  readonly data?: readonly { readonly value: string }[];
  readonly errors?: readonly Problem[];
  readonly meta?: { readonly next_token?: string };
}

const MAX_ANSWER_BYTES = 8 * 2 ** 20;
const MAX_PAGES = 1000;

/** Adds those of `rules` that the app lacks. `url` is that of the rules. */
export async function addRules(
  rules: readonly string[],
  call: HttpRequest,
  exchange: HttpExchange,
): Promise<void> {
  const missing = new Set(rules);
  const url = new URL(call.url);
  for (let pages = 0; missing.size > 0 && pages < MAX_PAGES; pages++) {
    const { data = [], meta } = await ask({ ...call, url }, exchange);
    for (const { value } of data) missing.delete(value);
    if (!meta?.next_token) break;
    url.searchParams.set('pagination_token', meta.next_token);
  }
  if (missing.size === 0) return;
  const body = JSON.stringify({ add: [...missing].map((value) => ({ value })) });
  const headers = { ...call.headers, 'content-type': 'application/json' };
  const { errors = [] } = await ask({ url: call.url, headers, body }, exchange);
  const problem = errors.find(({ title }) => title !== 'DuplicateRule');
  if (!problem) return;
  throw new SetupError(`X refused the rule ${preview(problem.value)}: ${describe(problem)}. Correct rules.`);
}

export function describe({ title, detail, details }: Problem): string {
  return preview([title, detail, details].flat().filter(Boolean).join(': '));
}

async function ask(call: HttpRequest, exchange: HttpExchange): Promise<Answer> {
  const { statusCode = 0, headers } = await exchange.send(call);
  if (statusCode !== 200 && statusCode !== 201) throw new HttpStatusError(statusCode, headers);
  return JSON.parse(await exchange.text(MAX_ANSWER_BYTES)) as Answer;
}
