// A batch's mean cost with ten times the state, or ten times the window, and a record's with more windows to fall in.
import { measure } from '../measure.js';

export async function run({ report, quick }) {
  for (const what of ['state', 'window']) {
    const [small, large] = [
      await measure('scaling', { what, scale: 1, quick }),
      await measure('scaling', { what, scale: 10, quick }),
    ];
    const [from, to] = [small.batchMs, large.batchMs];
    report(
      `ten times the ${what}: ${from.toFixed(1)} ms a batch become ${to.toFixed(1)}, a ratio of ${(to / from).toFixed(2)}`,
    );
  }
  for (const what of ['event-time count', 'event-time reduce']) {
    const costs = [];
    for (const scale of [1, 10, 100]) costs.push((await measure('scaling', { what, scale, quick })).recordNs);
    const [tumbling, ten, hundred] = costs;
    report(
      `${what} with 100 windows a record: ${Math.round(hundred)} ns a record, ` +
        `a ratio of ${(hundred / ten).toFixed(2)} to 10 windows and ${(hundred / tumbling).toFixed(2)} to a tumbling one`,
    );
  }
}
