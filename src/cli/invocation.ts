import type { Shutdown } from './shutdown.js';

/** What every command is given. */
export interface Invocation {
  /** The command line after `--`. */
  readonly args: string[];
  readonly shutdown: Shutdown;
}
