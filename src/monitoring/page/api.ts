// Asks the job. Addresses are relative, since the page may sit under a path behind a proxy.

const TIMEOUT_MS = 5000;

/** The job, or a proxy, answered with an error. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export async function ask<T>(path: string, timeoutMs = TIMEOUT_MS): Promise<T> {
  const response = await fetch(`api/${path}`, { cache: 'no-store', signal: AbortSignal.timeout(timeoutMs) });
  if (response.ok) return (await response.json()) as T;
  const body = (await response.json().catch(() => undefined)) as { error?: string } | undefined;
  throw new HttpError(response.status, body?.error ?? `The server answered with status ${response.status}.`);
}

export function hasStatus(error: unknown, status: number): error is HttpError {
  return error instanceof HttpError && error.status === status;
}

/** Why `ask` failed. */
export function explain(error: unknown): string {
  if (hasStatus(error, 401))
    return 'Open this page again with ?token= and the job’s token after its address.';
  if (error instanceof HttpError) return error.message;
  if (error instanceof DOMException && error.name === 'TimeoutError')
    return 'The job does not answer in time. A function that never returns may be blocking its process.';
  return 'The job cannot be reached. It may have stopped, or the network may be down.';
}
