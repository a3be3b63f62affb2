// Every way in which the process ends: the job stops or fails, a signal comes, stdout closes, or the user's
// code throws where nothing catches it. The first failure decides the message and the exit status.
import { setImmediate as nextTurn, setTimeout as delay } from 'node:timers/promises';
import { codeOf, messageOf, MillraceError, SetupError } from '../core/errors.js';
import { type Logger, stderrLogger, textLogger } from '../core/logger.js';
import { describeError } from './describe-error.js';
import { onStopSignals } from './signals.js';

export const ExitStatus = { stopped: 0, failed: 1, badSetup: 2 } as const;

/** How long a stop "at once" may take to release the checkpoint and remove temporary state. */
const ABORT_DEADLINE_MS = 1000;

interface Runnable {
  start(): Promise<void>;
  stop(options: { graceful: boolean }): Promise<void>;
  awaitTermination(): Promise<void>;
}

/** Takes over the process's signals and last-resort handlers. Make one, as early as possible. */
export class Shutdown {
  /** For the job. It goes quiet once the outcome is settled, since what follows is only the consequence. */
  readonly logger: Logger = {
    info: (message) => void (this.settled || this.log.info(message)),
    warn: (message) => void (this.settled || this.log.warn(message)),
    error: (message) => void (this.settled || this.log.error(message)),
  };

  private system: Runnable | undefined;
  private isJob = false;
  private settled = false;
  private stopping = false;

  constructor() {
    onStopSignals(
      () => void this.stopGracefully(),
      () => void this.stopAtOnce(),
    );
    process.on('uncaughtException', (error) => this.crash('uncaught exception', error));
    process.on('unhandledRejection', (error) => this.crash('unhandled rejection', error));
    process.stdout.on('error', (error: Error) => this.loseStdout(error));
    // A job can go on without its log.
    process.stderr.on('error', () => {});
    process.once('beforeExit', () => this.stall());
  }

  /** The command runs a job: its messages are now a log, which a collector may read, and a signal is no failure. */
  expectJob(): void {
    this.isJob = true;
  }

  /** Runs `system` to its end, and stops it if the process has to end first. */
  async supervise(system: Runnable): Promise<void> {
    if (this.stopping) return;
    this.system = system;
    await system.start();
    await system.awaitTermination();
  }

  /** Reports a failure, unless the outcome is settled. */
  fail(error: unknown): void {
    this.logger.error(describeError(error));
    this.settle(error instanceof SetupError ? ExitStatus.badSetup : ExitStatus.failed);
  }

  /** Ends the process once all output has been taken, whatever handles the job has left open. */
  async exit(): Promise<never> {
    // A rejection that nothing handled is reported only at the end of its turn.
    await nextTurn();
    await flushed(process.stdout);
    await flushed(process.stderr);
    process.exit();
  }

  private get log(): Logger {
    return this.isJob ? stderrLogger : textLogger;
  }

  private settle(status: number): void {
    if (!this.settled) process.exitCode = status;
    this.settled = true;
  }

  private async stopGracefully(): Promise<void> {
    // A script must not mistake a partial export for a complete one.
    if (!this.isJob) return this.failAndExit(new MillraceError('interrupted before it had finished.'));
    this.stopping = true;
    this.logger.info('stopping. Press Ctrl-C again to stop at once.');
    // A job that is still loading has nothing to finish.
    if (this.system) await this.system.stop({ graceful: true });
    else await this.exit();
  }

  /** Does not wait for stdout: a reader that has stalled may be the reason for the second signal. */
  private async stopAtOnce(): Promise<void> {
    this.logger.info('stopping at once.');
    await this.abort(ExitStatus.stopped);
    process.exit();
  }

  private async abort(status: number): Promise<void> {
    this.stopping = true;
    this.settle(status);
    await Promise.race([this.system?.stop({ graceful: false }), delay(ABORT_DEADLINE_MS)]);
  }

  private crash(what: string, cause: unknown): void {
    this.failAndExit(new MillraceError(`${what}: ${messageOf(cause)}`, { cause }));
  }

  /** A reader that leaves, as `head` does, is no failure. The stop is not graceful: nobody would see the results. */
  private loseStdout(error: Error): void {
    if (codeOf(error) === 'EPIPE') this.settle(ExitStatus.stopped);
    this.failAndExit(new MillraceError(`cannot write results to stdout: ${error.message}`));
  }

  /** The event loop is empty. A running job always has a timer, so this one never got as far as running. */
  private stall(): void {
    this.failAndExit(
      new SetupError(
        'the job never started: it awaits a promise that nothing will settle. Check its awaits.',
      ),
    );
  }

  private failAndExit(error: Error): void {
    this.fail(error);
    void this.abort(ExitStatus.failed).then(() => this.exit());
  }
}

/** Writes to a full pipe are queued, and `process.exit` would drop them. */
function flushed(stream: NodeJS.WriteStream): Promise<void> {
  return new Promise((resolve) =>
    stream.writableLength > 0 ? stream.write('', () => resolve()) : resolve(),
  );
}
