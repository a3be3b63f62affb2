// The real one imports the cluster's platform on demand, which would wait for real time.
import { openClusterPlatform } from '../../../dist/actors/platforms/cluster.js';
import { openLocalPlatform } from '../../../dist/actors/platforms/local.js';

export const openPlatform = (setup, end, signal) =>
  setup.settings.nats ? openClusterPlatform(setup, end, signal) : openLocalPlatform(setup);
