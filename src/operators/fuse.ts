// Generates one loop for a stage's narrow steps and the map-side combine behind them. Each call site then
// sees one function, so V8 inlines it and need not allocate the pair between a `map` and the combine.
// The source holds only the templates below and numbers: functions and sites are passed in as arguments.
import { copy, copyLoosely } from '../data/copy.js';
import type { DeadLetterCollector } from '../data/dead-letters.js';
import type { Site } from '../core/site.js';
import { gotPromise, interpret, notAPair, toItems, type Branch, type Loop, type Step } from './narrow.js';

let generated = 0;

interface LoopKind {
  /** It serves one batch only, and so gains more from code that V8 has compiled already. */
  readonly shortLived?: boolean;
  /** It goes on after a step throws, and must be given `deadLetters`. */
  readonly keepsDeadLetters?: boolean;
}

export function fuse(
  branches: readonly Branch[],
  { shortLived, keepsDeadLetters = false }: LoopKind = {},
): Loop {
  const source = new LoopSource(keepsDeadLetters);
  const body = source.fanOut(branches, 'record');
  const bound = { copy, copyLoosely, gotPromise, notAPair, toItems, fail: source.fail, ...source.bindings };
  // V8 shares compiled code, and what it has learnt of call sites, between equal sources. The number makes each source differ.
  const text = `'use strict'; // ${shortLived ? '' : generated++}
    return function fusedLoop(records, time, deadLetters) {
      let at = 0, current, currentValue, added = 0;
      try {
        for (let i = 0; i < records.length; i++) { const record = records[i]; ${body} }
      } catch (error) { throw fail(error, time, at, current, currentValue, deadLetters); }
      ${keepsDeadLetters ? 'deadLetters.deadLetterReport.otherRecords += added;' : ''}
    };`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- only our own templates
    const build = new Function(...Object.keys(bound), text) as (...values: unknown[]) => Loop;
    return build(...Object.values(bound));
  } catch (error) {
    if (error instanceof EvalError) return interpret(branches);
    throw error;
  }
}

class LoopSource {
  readonly bindings: Record<string, unknown> = {};
  /** By the value of `at`: the operator that an error names, and whether the record is held as a key and a value. */
  private readonly callSites: { site: Site; split: boolean; isStep?: boolean }[] = [];
  private names = 0;

  constructor(private readonly keepsDeadLetters: boolean) {}

  readonly fail = (
    error: unknown,
    time: number,
    at: number,
    current: unknown,
    value: unknown,
    deadLetters?: DeadLetterCollector,
  ): Error => {
    const { site, split, isStep } = this.callSites[at];
    const record = split ? [current, value] : current;
    return deadLetters && isStep
      ? deadLetters.failure(site, error, record)
      : site.failure(error, time, record);
  };

  fanOut(branches: readonly Branch[], record: string): string {
    const parts = branches.map((branch, i) => {
      if (i === branches.length - 1) return this.branch(branch, record);
      const own = this.name();
      return `{ const ${own} = copyLoosely(${record}); ${this.branch(branch, own)} }`;
    });
    return parts.join('\n');
  }

  private branch(branch: Branch, record: string): string {
    if ('step' in branch) return this.step(branch.site, branch.step, branch.next, record);
    const { site, route } = branch;
    const buffer = this.bind(branch.buffer);
    if (route.kind === 'stay') return `${buffer}.keep(${record});`;
    if (route.kind === 'move') return `${this.enter(site, record)} ${buffer}.keep(copy(${record}));`;
    const { code, key, value } = this.split(site, record);
    if (route.kind === 'key') return `${code} ${buffer}.send(${key}, ${value});`;
    const added = route.aggregator.copiesItself
      ? value
      : `typeof ${value} === 'object' ? copy(${value}) : ${value}`;
    return `${code} {
      const slot = ${buffer}.index.add(${key}), combined = ${buffer}.combined;
      if (slot === combined.length) combined.push(${this.bind(route.aggregator.create)}(copy(${value})));
      else combined[slot] = ${this.bind(route.aggregator.add)}(combined[slot], ${added});
    }`;
  }

  private step(site: Site, { kind, fn }: Step, next: readonly Branch[], record: string): string {
    const pair = kind.endsWith('Values') ? this.split(site, record) : undefined;
    const [result, item, out, label] = [this.name(), this.name(), this.name(), this.name()];
    const enter = pair?.code ?? this.enter(site, record);
    this.callSites.at(-1)!.isStep = true;
    const isFlat = kind.startsWith('flat');
    // A generator throws only as it is read, so that is part of the call.
    let call = `${result} = ${this.bind(fn)}(${pair?.value ?? record});
      ${isFlat ? `if (!Array.isArray(${result})) ${result} = toItems(${result});` : ''}`;
    if (this.keepsDeadLetters) {
      const bad = pair ? `[${pair.key}, ${pair.value}]` : record;
      call = `try { ${call} } catch (error) { deadLetters.reject(${this.bind(site)}, error, ${bad}); break ${label}; }
        ${isFlat ? `if (${result}.length > 1) added += ${result}.length - 1;` : ''}`;
    }
    const then = (rest: string): string => `${label}: { ${enter} let ${result}; ${call} ${rest} }`;
    const plain = `if (${result} instanceof Promise) throw gotPromise(${result});`;
    if (kind === 'filter') return then(`${plain} if (${result}) { ${this.fanOut(next, record)} }`);
    const emit = (key: string | undefined, value: string): string =>
      `const ${out} = ${key ? `[${key}, ${value}]` : value}; ${this.fanOut(next, out)}`;
    if (!isFlat) return then(`${plain} ${emit(pair?.key, result)}`);
    return then(`
      for (let ${item} = 0; ${item} < ${result}.length; ${item}++) {
        ${emit(pair && `copyLoosely(${pair.key})`, `${result}[${item}]`)}
      }`);
  }

  /** Takes a pair apart. The pair itself is named only where it is refused, so it need not exist otherwise. */
  private split(site: Site, record: string): { code: string; key: string; value: string } {
    const [key, value] = [this.name(), this.name()];
    const code = `
      if (!Array.isArray(${record}) || ${record}.length !== 2) { ${this.enter(site, record)} throw notAPair(); }
      const ${key} = ${record}[0], ${value} = ${record}[1];
      ${this.enter(site, key, true)} currentValue = ${value};`;
    return { code, key, value };
  }

  /** Gives the code that notes where the loop is, so that an error can name the operator and the record. */
  private enter(site: Site, record: string, split = false): string {
    return `at = ${this.callSites.push({ site, split }) - 1}; current = ${record};`;
  }

  private bind(value: unknown): string {
    const name = this.name();
    this.bindings[name] = value;
    return name;
  }

  private name(): string {
    return `v${this.names++}`;
  }
}
