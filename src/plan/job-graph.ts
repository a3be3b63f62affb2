import type { SharedValues } from '../state/shared-values.js';
import type { WatermarkInputs } from './watermark-inputs.js';
import type { Manifest } from './manifest.js';
import type { OutputNode, SourceNode } from './node.js';
import type { Stage } from './stages.js';

/** A job as the actors need it: checked, and cut into stages. Every process builds the same one. */
export interface JobGraph {
  readonly name: string;
  readonly intervalMs: number;
  readonly stages: readonly Stage[];
  readonly sources: readonly SourceNode[];
  /** In the order declared. */
  readonly outputs: readonly OutputNode[];
  /** Where the job saves files. */
  readonly outputPrefixes: readonly string[];
  readonly manifest: Manifest;
  readonly sinks: Manifest;
  /** Some step reads event times. */
  readonly hasEventTime: boolean;
  readonly watermarkInputs: WatermarkInputs;
  readonly shared: SharedValues;
}
