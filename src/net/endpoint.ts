import type { Dispatcher, Pool } from 'undici';
import type { TlsMaterial } from '../api/credentials.ts';
import { createPool } from './pool.ts';
import type { ConnectOptions } from './tunnel.ts';
import { atEndOfTurn } from './turn.ts';

/** A pool walks past each busy connection to find a free one, so thousands of open streams would slow every call. */
const STREAMS_PER_POOL = 128;

export interface Answer {
  status: number;
  headers: Record<string, string | string[] | undefined>;
  body: Buffer;
}

export interface Fetch {
  method?: string;
  path?: string;
  headers?: Record<string, string>;
  body?: Buffer | string;
  /** For the whole exchange, connecting included. */
  timeoutMs: number;
  maxBytes: number;
  /** A status that is an answer by itself, even if its body then fails to arrive. */
  enough?: number;
  signal?: AbortSignal;
  /** Asked once there is a connection, just before the request is written. False keeps it back. */
  confirmSend?: () => boolean;
}

/** Kept-alive connections to one URL, through the forward proxy if one is set. It follows no redirect and repeats no request. */
export class Endpoint {
  readonly url: URL;
  readonly path: string;
  pool: Pool;
  private readonly connect: TlsMaterial | ConnectOptions;
  private streams = 0;

  constructor(url: string, connect: TlsMaterial | ConnectOptions = {}) {
    this.url = new URL(url);
    this.path = this.url.pathname + this.url.search;
    this.connect = connect;
    this.pool = createPool(this.url, connect);
  }

  /** `isLasting` is for a stream that may stay open as long as its session. */
  dispatch(request: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler, isLasting = false): void {
    atEndOfTurn(() => {
      const { pool } = this;
      pool.dispatch(request, handler);
      if (!isLasting || ++this.streams % STREAMS_PER_POOL > 0 || pool.closed || pool.destroyed) return;
      // The old pool goes with its last connection. Closing it would keep a chain of promises for each open stream.
      this.pool = createPool(this.url, this.connect);
    });
  }

  fetch(options: Fetch): Promise<Answer> {
    const { method = 'GET', path = this.path, headers, body, timeoutMs, maxBytes, enough, signal } = options;
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const chunks: Buffer[] = [];
      let size = 0;
      let head: Omit<Answer, 'body'> = { status: 0, headers: {} };
      let running: Dispatcher.DispatchController | undefined;
      let failure: Error | undefined;
      const fail = (error: Error) => {
        if (failure) return;
        failure = error;
        stopWaiting();
        if (head.status === enough) resolve({ ...head, body: Buffer.alloc(0) });
        else reject(error);
        running?.abort(error);
      };
      const timer = setTimeout(() => fail(new Error(`no answer within ${timeoutMs / 1000}s`)), timeoutMs);
      const abort = () => fail(new Error('cancelled'));
      const stopWaiting = () => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', abort);
      };
      signal?.addEventListener('abort', abort);
      this.dispatch(
        { method, path, headers, body },
        {
          onRequestStart(controller) {
            running = controller;
            if (failure) controller.abort(failure);
            else if (options.confirmSend?.() === false) abort();
          },
          onResponseStart(_, status, received) {
            head = { status, headers: received };
          },
          onResponseData(_, chunk) {
            size += chunk.length;
            if (size > maxBytes) fail(new Error(`the answer is larger than ${maxBytes} bytes`));
            else chunks.push(chunk);
          },
          onResponseEnd() {
            stopWaiting();
            const answer = { ...head, body: chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks) };
            atEndOfTurn(() => resolve(answer));
          },
          onResponseError: (_, error) => fail(error),
        },
      );
    });
  }

  /** Lets what is in flight finish. */
  close(): void {
    atEndOfTurn(() => void this.pool.close().catch(() => undefined));
  }
}

export async function fetchOnce(
  url: string,
  fetch: Fetch,
  connect?: ConstructorParameters<typeof Endpoint>[1],
): Promise<Answer> {
  const endpoint = new Endpoint(url, connect);
  try {
    return await endpoint.fetch(fetch);
  } finally {
    void endpoint.pool.destroy();
  }
}
