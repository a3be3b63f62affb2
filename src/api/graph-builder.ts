// Gathers what a job declares, gives stable names, and checks the whole before it runs.
import { absolutePrefix } from '../connectors/files/locations.js';
import { SetupError } from '../core/errors.js';
import { checkKnown } from '../core/option-checks.js';
import { preview } from '../core/preview.js';
import { SharedValues } from '../state/shared-values.js';
import { Site } from '../core/site.js';
import { watermarkInputsOf, isWatermark } from '../plan/watermark-inputs.js';
import type { BatchHistory } from '../execution/history.js';
import type { JobGraph } from '../plan/job-graph.js';
import { automaticName, manifestsOf } from '../plan/manifest.js';
import { ancestry, type Node, type Output, type OutputNode, type SourceNode } from '../plan/node.js';
import { cutStages } from '../plan/stages.js';
import { at } from './checks.js';

/** What every source, stateful operator and output takes. */
export interface Named {
  /** The name under which its state is stored. With one, that state survives any change to the code around it. */
  readonly name?: string;
}

const MAX_NAME_LENGTH = 200;

export class GraphBuilder {
  /** The `StreamingContext` that owns this builder. */
  context: { getState(): string } | undefined;
  readonly shared = new SharedValues();
  /** The streams that `remember` covers. */
  readonly rememberedNodes = new Set<Node>();
  readonly histories = new Map<Node, BatchHistory<unknown>>();
  private readonly outputs: OutputNode[] = [];
  private readonly owners = new Map<string, Site>();
  private readonly chosenNames = new Set<string>();
  private readonly places = new Map<string, Site>();
  private readonly outputPrefixes: string[] = [];
  private isOpen = true;

  constructor(
    readonly job: string,
    readonly intervalMs: number,
    /** Whether this is a worker thread's copy of the graph. */
    readonly isInWorkerThread: () => boolean,
  ) {}

  /** Records where an operator is declared. It throws if the job has started. */
  site(operator: string): Site {
    const site = new Site(operator);
    if (this.isOpen) return site;
    throw site.refuse(
      'the job has been started or stopped, so it cannot change. Declare everything before start().',
    );
  }

  /** Checks an operator's options, of which `name` is one, and gives its stable name. */
  nameFor(site: Site, options: Named, others: readonly string[] = []): string {
    at(site, () => checkKnown(options, [...others, 'name']));
    let { name } = options;
    if (name === undefined) {
      for (let ordinal = 1; name === undefined || this.owners.has(name); ordinal++) {
        name = automaticName(site.operator, ordinal);
      }
    } else if (typeof name !== 'string' || name === '' || name.length > MAX_NAME_LENGTH) {
      throw site.refuse(`its name is ${preview(name)}. Use a text of 1 to ${MAX_NAME_LENGTH} characters.`);
    } else if (this.owners.has(name)) {
      throw site.refuse(
        `the name ${preview(name)} belongs to ${String(this.owners.get(name))}. Give each its own.`,
      );
    } else this.chosenNames.add(name);
    this.owners.set(name, site);
    return name;
  }

  /** Two outputs that save to one place would each take the other's files for a rerun's. */
  claimOutputPath(site: Site, prefix: string, suffix = ''): void {
    const absolute = absolutePrefix(prefix);
    const place = `${absolute}\0${suffix}`;
    const owner = this.places.get(place);
    if (owner)
      throw site.refuse(`${owner.toString()} saves to the same place. Give each its own prefix or suffix.`);
    this.places.set(place, site);
    this.outputPrefixes.push(absolute);
  }

  addOutput(site: Site, parent: Node, options: Named, output: Output): void {
    this.outputs.push({ kind: 'output', site, parents: [parent], name: this.nameFor(site, options), output });
    this.rememberedNodes.add(parent);
  }

  /** As `addOutput`, but it runs before those declared so far. */
  addFirstOutput(site: Site, parent: Node, output: Output): void {
    this.addOutput(site, parent, {}, output);
    this.outputs.unshift(this.outputs.pop()!);
  }

  close(): void {
    this.isOpen = false;
  }

  build(): JobGraph {
    const { job: name, intervalMs, outputs, outputPrefixes, shared } = this;
    if (outputs.length === 0) {
      throw new SetupError(
        'The job has no output, so it would compute nothing. ' +
          'End a stream with print(), foreachRDD(), foreachPartition() or saveAsTextFiles().',
      );
    }
    const sources = ancestry(outputs).filter((node): node is SourceNode => node.kind === 'source');
    const stages = cutStages(outputs);
    return {
      name,
      intervalMs,
      stages,
      hasEventTime: ancestry(outputs).some(isWatermark),
      watermarkInputs: watermarkInputsOf(stages),
      sources,
      outputs,
      outputPrefixes,
      ...manifestsOf(outputs, this.chosenNames),
      shared,
    };
  }
}
