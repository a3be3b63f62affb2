// Stands between a test's client and a server on loopback. It notes each request, and can spoil any of them.
import { once } from 'node:events';
import { Agent, createServer, request, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';

/** The first two never reach the server. The last two do, and spoil its answer. */
export const FAULTS = ['busy', 'reset', 'answer lost', 'answer cut short'] as const;
/** An answer of the proxy's own, given in place of the server's. */
export type Answer = readonly [status: number, body: string];
export type Fault = (typeof FAULTS)[number] | Answer;

/** A redirect to another port, such as a data node's, is made to come back here. */
const REDIRECTED = /^\/port\/(\d+)(.*)/;

export class FaultyProxy {
  /** Each is a method and a URL. */
  requests: string[] = [];
  faultFor: (request: string) => Fault | undefined | Promise<Fault | undefined> = () => undefined;
  rewrite = (url: string): string => url;
  dropsRange = false;
  port = 0;
  #target = 0;
  readonly #agent = new Agent();
  readonly #server = createServer((asked, answer) =>
    this.#serve(asked, answer).catch(() => answer.destroy()),
  );

  async listen(targetPort: number): Promise<void> {
    this.#target = targetPort;
    await once(this.#server.listen(0, '127.0.0.1'), 'listening');
    this.port = (this.#server.address() as AddressInfo).port;
  }

  count(pattern: RegExp): number {
    return this.requests.filter((line) => pattern.test(line)).length;
  }

  reset(): void {
    this.requests = [];
    this.faultFor = () => undefined;
    this.rewrite = (url) => url;
    this.dropsRange = false;
  }

  async close(): Promise<void> {
    this.#agent.destroy();
    this.#server.closeAllConnections();
    await new Promise((resolve) => this.#server.close(resolve));
  }

  async #serve(asked: IncomingMessage, answer: ServerResponse): Promise<void> {
    const { method, headers, url = '' } = asked;
    // S3's signature covers what is changed here.
    if (this.dropsRange || this.rewrite(url) !== url) delete headers.authorization;
    if (this.dropsRange) delete headers.range;
    const sent = await buffer(asked);
    this.requests.push(`${method} ${url}`);
    const fault = await this.faultFor(`${method} ${url}`);
    if (typeof fault === 'object') return void answer.writeHead(fault[0]).end(fault[1]);
    if (fault === 'busy') return void answer.writeHead(503).end();
    if (fault === 'reset') return void answer.destroy();

    const [, port = this.#target, path = this.rewrite(url)] = REDIRECTED.exec(url) ?? [];
    const forwarded = request({ host: '127.0.0.1', port, path, method, headers, agent: this.#agent }).end(
      sent,
    );
    const [response] = (await once(forwarded, 'response')) as [IncomingMessage];
    const body = await buffer(response);
    if (fault === 'answer lost' || (fault && body.length < 2)) return void answer.destroy();
    if (response.statusCode === 307) {
      const to = new URL(response.headers.location!);
      response.headers.location = `http://127.0.0.1:${this.port}/port/${to.port}${to.pathname}${to.search}`;
    }
    answer.writeHead(response.statusCode!, response.headers);
    if (fault) answer.write(body.subarray(0, body.length >> 1), () => answer.destroy());
    else answer.end(body);
  }
}
