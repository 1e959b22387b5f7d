import type { ServerResponse } from 'node:http';

/** A hash of all that is served. A registry that syncs from this one learns of removals by it. */
export const REVISION_HEADER = 'toolsieve-revision';

/** Sent while a source has never loaded: an entry that is absent may not be gone. */
export const INCOMPLETE_HEADER = 'toolsieve-incomplete';

/** A request that is answered with an error status. */
export class Refusal extends Error {
  readonly status: number;
  readonly headers: Record<string, string>;

  constructor(status: number, message: string, headers: Record<string, string> = {}) {
    super(message);
    this.status = status;
    this.headers = headers;
  }
}

export function send(response: ServerResponse, status: number, body: string, headers: Record<string, string>): void {
  response.writeHead(status, {
    'content-type': 'application/json',
    'content-length': Buffer.byteLength(body),
    // A cache would go on serving an entry after the filter has dropped it.
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    ...headers,
  });
  response.end(body);
}
