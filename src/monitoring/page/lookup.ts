// The box that reads one key from committed state.
import type { JobStatus } from '../reports/status.js';
import { ask, explain, hasStatus } from './api.js';
import { byId, h, show } from './dom.js';
import { clock, count } from './format.js';

const MOST_CHARACTERS = 20_000;
/** The key's worker may be in the middle of a long batch. */
const TIMEOUT_MS = 30_000;

export class Lookup {
  private readonly form = byId('lookup');
  private readonly state = byId<HTMLSelectElement>('state');
  private readonly key = byId<HTMLInputElement>('key');
  private asked = 0;

  constructor() {
    this.form.addEventListener('submit', (event) => {
      event.preventDefault();
      void this.lookUp();
    });
  }

  show({ stages }: JobStatus): void {
    const names = stages.flatMap(({ queryable, name }) => (queryable && name !== undefined ? name : []));
    show(this.state, ...names.map((name) => h('option', { value: name, 'data-key': name }, name)));
    this.form.hidden = names.length === 0;
    byId('no-state').hidden = names.length > 0;
  }

  private async lookUp(): Promise<void> {
    const mine = ++this.asked;
    const answer = byId('answer');
    const key = asJson(this.key.value);
    const path = `state/${encodeURIComponent(this.state.value)}?${new URLSearchParams({ key })}`;
    answer.replaceChildren(h('p.quiet', 'Looking…'));
    const shown = await ask<{ value: unknown }>(path, TIMEOUT_MS).then(
      ({ value }) => [
        h('p.quiet', `${key}, as committed by ${clock(Date.now())}`),
        h('pre', { tabindex: '0' }, pretty(value)),
      ],
      (error: unknown) => [
        h(hasStatus(error, 404) ? 'p' : 'p.bad', explain(error)),
        ...(hasStatus(error, 404) && /^[^"[{]/.test(key)
          ? [h('p.quiet', `If the key is text, put it in quotes: "${key}"`)]
          : []),
      ],
    );
    if (mine === this.asked) answer.replaceChildren(...shown);
  }
}

/** Text that is not JSON is taken as a string. */
function asJson(text: string): string {
  try {
    JSON.parse(text);
    return text.trim();
  } catch {
    return JSON.stringify(text);
  }
}

function pretty(value: unknown): string {
  const text = value === undefined ? 'undefined' : JSON.stringify(value, null, 2);
  if (text.length <= MOST_CHARACTERS) return text;
  return `${text.slice(0, MOST_CHARACTERS)}\n… and ${count(text.length - MOST_CHARACTERS)} more characters`;
}
