import type { JobSetup } from '../runtime/runtime.js';
import { openLocalPlatform } from './local.js';
import type { End, Platform } from './platform.js';

export async function openPlatform(setup: JobSetup, end: End, signal: AbortSignal): Promise<Platform> {
  if (!setup.settings.nats) return openLocalPlatform(setup);
  // A job in one process does not pay for loading the NATS client.
  const { openClusterPlatform } = await import('./cluster.js');
  return openClusterPlatform(setup, end, signal);
}
