// npm run test:all. Every suite runs, whatever became of the ones before it. One that cannot start has failed.
import { note, run } from './project.js';

const SUITES = [
  'npm test',
  'npm run test:servers',
  'npm run test:slow',
  'npm run test:newest',
  'npm run test:package',
  'npm run test:interop',
  // Each kind of fault, though fewer of them: the defaults alone take half an hour.
  'npm run test:faults -- --seeds 200 --seed 201 --faults 20',
];

const results = SUITES.map((command) => {
  note(command);
  const startMs = performance.now();
  const hasPassed = run(command, [], { stdio: 'inherit', shell: true }) === 0;
  return { command, hasPassed, seconds: Math.round((performance.now() - startMs) / 1000) };
});
for (const { command, hasPassed, seconds } of results)
  console.log(`${hasPassed ? 'passed' : 'FAILED'} ${String(seconds).padStart(5)} s  ${command}`);
const failed = results.filter(({ hasPassed }) => !hasPassed).length;
console.log(`suites: ${results.length - failed} passed, ${failed} failed`);
process.exitCode = Number(failed > 0);
