// Which version of each request a broker is sent: the highest that it offers in ApiVersions, and that we use.
import { SetupError } from '../../core/errors.js';
import type { Client } from './client.js';

/** The lowest and the highest version in use. The client gives all those between the same arguments. */
export const VERSIONS = {
  // From here on, these three know record batches and transactions.
  produce: [3, 9],
  fetch: [4, 13],
  listOffsets: [2, 7],
  // An earlier one may create the topics that it names.
  metadata: [4, 12],
  // An earlier one needs a broker's own ACL.
  offsetForLeaderEpoch: [3, 4],
  findCoordinator: [1, 4],
  offsetFetch: [2, 8],
  offsetCommit: [2, 8],
  initProducerId: [0, 4],
  addPartitionsToTxn: [0, 3],
  endTxn: [0, 3],
  createTopics: [1, 7],
  describeConfigs: [0, 4],
} as const;

export type ApiName = keyof typeof VERSIONS;

type Codec<Name extends ApiName> = Client[`${Name}V${(typeof VERSIONS)[Name][1]}` & keyof Client];

interface SupportedVersions {
  readonly apiKey: number;
  readonly minVersion: number;
  readonly maxVersion: number;
}

export class ApiVersions {
  constructor(
    readonly client: Client,
    private readonly broker: string,
    private readonly offers: readonly SupportedVersions[],
  ) {}

  has(name: ApiName): boolean {
    return this.#best(name, Infinity) !== undefined;
  }

  /** The client's codec for a request. */
  of<Name extends ApiName>(name: Name, atMost = Infinity): Codec<Name> {
    const version = this.#best(name, atMost);
    if (version === undefined) throw this.#lacking([name]);
    return this.#codec(name, version) as Codec<Name>;
  }

  /** Names all that are missing at once. */
  check(names: readonly ApiName[]): void {
    const missing = names.filter((name) => !this.has(name));
    if (missing.length > 0) throw this.#lacking(missing);
  }

  #best(name: ApiName, atMost: number): number | undefined {
    const [[lowest, highest], offer] = [VERSIONS[name], this.#offer(name)];
    if (!offer) return undefined;
    const version = Math.min(highest, atMost, offer.maxVersion);
    return version >= Math.max(lowest, offer.minVersion) ? version : undefined;
  }

  #offer(name: ApiName): SupportedVersions | undefined {
    const { key } = this.#codec(name, VERSIONS[name][0]).api;
    return this.offers.find(({ apiKey }) => apiKey === key);
  }

  #codec(name: ApiName, version: number): Codec<ApiName> {
    return this.client[`${name}V${version}` as keyof Client] as Codec<ApiName>;
  }

  #lacking(names: readonly ApiName[]): SetupError {
    const described = names.map((name) => {
      const offer = this.#offer(name);
      const offered = offer ? `${offer.minVersion} to ${offer.maxVersion}` : 'none';
      const wanted = VERSIONS[name].join(' to ');
      return `${name[0].toUpperCase()}${name.slice(1)} in a version from ${wanted} (it offers ${offered})`;
    });
    return new SetupError(
      `Kafka at ${this.broker} lacks the API ${described.join(', and ')}. Use a broker, or a tier of the ` +
        'service, that has what is missing.',
    );
  }
}
