// Asks hosts for their reports. A host that is busy, or dead, gets one question at a time and holds nobody up.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Heard } from '../../monitoring/reports/observation.js';

/** The question may have come before the host listened. */
const ASK_AGAIN_MS = 5000;
/** A shorter silence is a busy moment. */
const NOTABLE_SILENCE_MS = 2000;

interface Correspondent<Report> {
  report?: Report;
  owedSince?: number;
  question?: Promise<void>;
}

export class Correspondents<Report> {
  private known = new Map<string, Correspondent<Report>>();

  constructor(private readonly patienceMs: number) {}

  lastReportOf(host: string): Report | undefined {
    return this.known.get(host)?.report;
  }

  async poll(
    hosts: readonly string[],
    ask: (host: string, signal: AbortSignal) => Promise<Report>,
  ): Promise<Heard<Report>[]> {
    const known = (this.known = new Map(hosts.map((host) => [host, this.known.get(host) ?? {}])));
    for (const [host, one] of known) {
      one.owedSince ??= performance.now();
      one.question ??= ask(host, AbortSignal.timeout(ASK_AGAIN_MS))
        .then((report) => void Object.assign(one, { report, owedSince: undefined }))
        .catch(() => {})
        .finally(() => (one.question = undefined));
    }
    await Promise.race([
      Promise.all([...known.values()].map(async ({ question }) => question)),
      // The job may stop meanwhile, and this must not keep its process alive.
      sleep(this.patienceMs, undefined, { ref: false }),
    ]);
    return [...known].map(([host, { report, owedSince = Infinity }]) => {
      const silentMs = Math.round(performance.now() - owedSince);
      return { host, report, silentMs: silentMs >= NOTABLE_SILENCE_MS ? silentMs : undefined };
    });
  }
}
