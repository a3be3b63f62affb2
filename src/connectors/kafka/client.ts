// Loads the Kafka client. Only its connections and its protocol codecs are used, which run on Node 20 too.
import type * as Kafka from '@platformatic/kafka';
import type * as Fzstd from 'fzstd';
import { checkPeer, importPeer } from '../optional-peer.js';
import { capCodecs, zstdInJavaScript, zstdInNode, type Decompress } from './decompression.js';

export type Client = typeof Kafka;

const PACKAGE = '@platformatic/kafka';

let loading: Promise<Client> | undefined;

export function checkClient(neededBy: string): void {
  // The version is fixed, since we use parts of it that may change.
  checkPeer(PACKAGE, neededBy, `${PACKAGE}@2.15.0`);
}

export function loadClient(): Promise<Client> {
  return (loading ??= load());
}

async function load(): Promise<Client> {
  const client = await importPeer<Client>(PACKAGE, 'millrace/kafka');
  capCodecs(client, client.compressionsAlgorithms.zstd.available ? zstdInNode : await zstdStandIn());
  return client;
}

/** Node has zstd from 22.15. Before that `fzstd` is needed, but only once a zstd batch is read. */
async function zstdStandIn(): Promise<Decompress> {
  try {
    return zstdInJavaScript(await importPeer<typeof Fzstd>('fzstd', 'reading zstd on this version of Node'));
  } catch (error) {
    return () => {
      throw error;
    };
  }
}
