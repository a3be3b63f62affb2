import { settlesWithin } from '../../core/clock.js';
import { messageOf } from '../../core/errors.js';
import type { Head } from '../../plan/node.js';
import type { JobSetup } from './runtime.js';

const CLOSE_TIMEOUT_MS = 2000;

/** Closes this thread's sources, operators and outputs. One that fails or hangs does not keep the job from stopping. */
export async function closeConnectors({ graph, logger }: JobSetup): Promise<void> {
  const closings = graph.stages.map(async ({ head: node }) => {
    const closing = (async () => closableOf(node)?.close?.())().catch((error: unknown) =>
      logger.warn(`${node.site.toString()}: close() failed: ${messageOf(error)}`),
    );
    if (!(await settlesWithin(closing, CLOSE_TIMEOUT_MS)))
      logger.warn(`${node.site.toString()}: close() hangs.`);
  });
  await Promise.all(closings);
}

function closableOf(node: Head): { close?(): void | Promise<void> } | undefined {
  if (node.kind === 'source') return 'source' in node.input ? node.input.source : undefined;
  return node.kind === 'output' ? node.output : node;
}
