// Whole HTTP requests and answers. `fetch` will not do: a data node meets every upload with a "100 Continue"
// that nobody asked for, which `fetch` takes for a broken connection.
import * as http from 'node:http';
import * as https from 'node:https';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { wholeBody } from '../whole-body.js';

export interface StoreRequest {
  readonly method?: string;
  readonly headers: Readonly<Record<string, string>>;
  /** Chunks are taken one at a time, as the server reads them. */
  readonly body?: Buffer | Iterable<Buffer>;
  readonly signal?: AbortSignal;
  /** The most that the answer's body may hold. */
  readonly maxBytes: number;
  readonly tooLarge: () => Error;
}

export interface HttpAnswer {
  readonly status: number;
  readonly location?: string;
  readonly body: Buffer;
}

/** It follows no redirect. */
export class HttpClient {
  readonly #plain = new http.Agent({ keepAlive: true });
  readonly #secure = new https.Agent({ keepAlive: true });

  async send(url: URL, { body, maxBytes, tooLarge, ...options }: StoreRequest): Promise<HttpAnswer> {
    const request =
      url.protocol === 'https:'
        ? https.request(url, { ...options, agent: this.#secure })
        : http.request(url, { ...options, agent: this.#plain });
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      request.on('response', resolve).on('error', reject);
      if (!body || Buffer.isBuffer(body)) request.end(body);
      else pipeline(Readable.from(body, { highWaterMark: 1 }), request).catch(reject);
    });
    const answer = await wholeBody(response, maxBytes, tooLarge);
    // A server may refuse before it has read everything.
    if (!request.writableEnded) request.destroy();
    return { status: response.statusCode!, location: response.headers.location, body: answer };
  }

  /** Closes its connections. It can be used again. */
  close(): void {
    this.#plain.destroy();
    this.#secure.destroy();
  }
}
