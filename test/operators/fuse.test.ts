import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { DeadLetterCollector } from '../../src/data/dead-letters.js';
import { Site } from '../../src/core/site.js';
import { reducing } from '../../src/operators/combine.js';
import { OutputBuffer } from '../../src/operators/output-buffer.js';
import { fuse } from '../../src/operators/fuse.js';
import { interpret } from '../../src/operators/narrow.js';

const STEPS = [
  { kind: 'map', fn: ([k, v]) => [v % 3, k + v] },
  { kind: 'filter', fn: ([, v]) => v % 4 },
  { kind: 'flatMap', fn: ([k, v]) => Array(v % 3).fill([k, v + 1]) },
  { kind: 'mapValues', fn: (v) => (v === 41 ? JSON.parse('') : v * 2 + 1) },
  { kind: 'flatMapValues', fn: (v) => new Set([v, v % 5]) },
];
const ROUTES = [
  { kind: 'stay' },
  { kind: 'key' },
  { kind: 'combine', aggregator: reducing((a, b) => a * 2 + b) },
];

const { tree } = fc.letrec((tie) => ({
  tree: fc.array(fc.oneof({ maxDepth: 3 }, fc.nat(2), fc.tuple(fc.nat(4), tie('tree'))), {
    minLength: 1,
    maxLength: 2,
  }),
}));

function outcome(compile, shape, records, letters?: DeadLetterCollector) {
  const buffers: OutputBuffer[] = [];
  let sites = 0;
  const branch = (part) => {
    const site = Object.assign(new Site(`operator ${sites++}`), { where: '' });
    if (Array.isArray(part)) return { site, step: STEPS[part[0]], next: part[1].map(branch) };
    buffers.push(new OutputBuffer(0));
    buffers.at(-1)!.begin(0, [], [0, 1]);
    return { site, route: ROUTES[part], buffer: buffers.at(-1) };
  };
  try {
    compile(shape.map(branch), { keepsDeadLetters: letters?.areKept })(
      structuredClone(records),
      1000,
      letters,
    );
  } catch (error) {
    return error.message;
  }
  return buffers.map((buffer) => (buffer.end((error) => error as Error), buffer.take()));
}

test('the generated loop and the plain one give the same blocks, and the same errors', () => {
  const same = fc.property(tree, fc.array(fc.tuple(fc.nat(5), fc.nat(50))), (shape, records) => {
    expect(outcome(fuse, shape, records)).toEqual(outcome(interpret, shape, records));
  });
  fc.assert(same, { seed: 3, numRuns: 300 });
});

test.each([undefined, 1e6])(
  'with room for %s bytes of dead letters, both loops give the same ones',
  (maxBytes) => {
    const run = (compile, shape, records) => {
      const letters = new DeadLetterCollector({ job: 'j', time: 1000, maxBytes });
      return [outcome(compile, shape, records, letters), letters.deadLetterReport];
    };
    const pairs = fc.array(fc.tuple(fc.nat(5), fc.constantFrom(2, 5, 20, 41)));
    const same = fc.property(tree, pairs, (shape, records) => {
      expect(run(fuse, shape, records)).toEqual(run(interpret, shape, records));
    });
    fc.assert(same, { seed: 3, numRuns: 200 });
  },
);

test('the plain loop serves where code generation is disallowed', () => {
  const [shape, records] = [[[0, [2]]], [[1, 2]]];
  const expected = outcome(fuse, shape, records);
  const refuse = vi.fn(function () {
    throw new EvalError('Code generation from strings disallowed');
  });
  vi.stubGlobal('Function', refuse);
  const actual = outcome(fuse, shape, records);
  vi.unstubAllGlobals();
  expect([actual, refuse.mock.calls.length]).toEqual([expected, 1]);
});
