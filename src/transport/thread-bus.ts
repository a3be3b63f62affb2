import { decode, encode } from '../data/codec.js';
import type { Bus, Link } from './bus.js';

/**
 * The Bus as one thread has it: its own actors are reached by reference, and the rest over links. In wire mode
 * it encodes its own messages too, as if each actor were on a machine of its own.
 */
export class ThreadBus implements Bus {
  private readonly handlers = new Map<string, (message: never) => void>();

  /** The first link that reaches a host is used. */
  constructor(
    private readonly wire: boolean,
    private readonly links: readonly Link[] = [],
  ) {
    for (const link of links) link.onMessage = (bytes) => this.deliver(...decode<[string, object]>(bytes));
  }

  async send(subject: string, message: object): Promise<void> {
    const link = this.linkTo(subject);
    if (link) return link.send(hostOf(subject), encode([subject, message]));
    return this.sendByReference(subject, this.wire ? decode<object>(encode(message)) : message);
  }

  async sendByReference(subject: string, message: object): Promise<void> {
    // A sender never runs its receiver's code in the middle of its own.
    await Promise.resolve();
    this.deliver(subject, message);
  }

  subscribe(subject: string, handler: (message: never) => void): () => void {
    this.handlers.set(subject, handler);
    return () => {
      if (this.handlers.get(subject) === handler) this.handlers.delete(subject);
    };
  }

  sharesMemory(subject: string): boolean {
    return !this.wire && this.sharesThread(subject);
  }

  sharesThread(subject: string): boolean {
    return !this.linkTo(subject);
  }

  private deliver(subject: string, message: object): void {
    this.handlers.get(subject)?.(message as never);
  }

  private linkTo(subject: string): Link | undefined {
    return this.links.find((link) => link.reaches(hostOf(subject)));
  }
}

function hostOf(subject: string): string {
  return subject.slice(0, subject.indexOf('/'));
}
