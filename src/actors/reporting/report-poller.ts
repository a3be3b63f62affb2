// Asks hosts for their reports. A host that is busy, or dead, gets one request at a time and holds nobody up.
import { setTimeout as sleep } from 'node:timers/promises';
import type { LastReport } from '../../monitoring/reports/observation.js';

/** The request may have come before the host listened. */
const ASK_AGAIN_MS = 5000;
/** A shorter silence is a busy moment. */
const NOTABLE_SILENCE_MS = 2000;

interface PolledHost<Report> {
  report?: Report;
  pendingSince?: number;
  request?: Promise<void>;
}

export class ReportPoller<Report> {
  private polled = new Map<string, PolledHost<Report>>();

  constructor(private readonly waitMs: number) {}

  lastReportOf(host: string): Report | undefined {
    return this.polled.get(host)?.report;
  }

  async poll(
    hosts: readonly string[],
    ask: (host: string, signal: AbortSignal) => Promise<Report>,
  ): Promise<LastReport<Report>[]> {
    const polled = (this.polled = new Map(hosts.map((host) => [host, this.polled.get(host) ?? {}])));
    for (const [host, one] of polled) {
      one.pendingSince ??= performance.now();
      one.request ??= ask(host, AbortSignal.timeout(ASK_AGAIN_MS))
        .then((report) => void Object.assign(one, { report, pendingSince: undefined }))
        .catch(() => {})
        .finally(() => (one.request = undefined));
    }
    await Promise.race([
      Promise.all([...polled.values()].map(async ({ request }) => request)),
      // The job may stop meanwhile, and this must not keep its process alive.
      sleep(this.waitMs, undefined, { ref: false }),
    ]);
    return [...polled].map(([host, { report, pendingSince = Infinity }]) => {
      const silentMs = Math.round(performance.now() - pendingSince);
      return { host, report, silentMs: silentMs >= NOTABLE_SILENCE_MS ? silentMs : undefined };
    });
  }
}
