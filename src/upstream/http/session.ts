// What a request to an HTTP server and its session know of each other.
import type { Credential } from '../../auth/credentials/credential.ts';
import type { Message } from '../../mcp/message.ts';
import type { Headers } from '../../mcp/revision.ts';
import type { Remote, ResponseHeaders } from '../remote.ts';
import type { UpstreamContext } from '../upstream.ts';
import type { ResponseReader } from './response-reader.ts';

export interface Outgoing {
  verb: 'POST' | 'GET' | 'DELETE';
  /** Of the JSON-RPC message. */
  method?: string;
  headers: Headers;
  body?: Buffer;
  /** Set for a JSON-RPC request, which is owed a response. */
  ids?: { own: string; wire: string };
  opensSession?: boolean;
  /** It asks whether the session is lost, so its answer is never in doubt. */
  checksSession?: boolean;
}

/** What a request needs of the session that it is part of. */
export interface HttpSession {
  readonly remote: Remote;
  readonly context: UpstreamContext;
  readonly hasId: boolean;
  readonly credential: Credential | undefined;
  /** The URL's own path, or where the server has redirected it. */
  readonly path: string;
  keepPath(path: string, hadCredential: boolean): void;
  dispatch(outgoing: Outgoing, path: string, reader: ResponseReader, credentials?: Headers): void;
  receiveHead(outgoing: Outgoing, status: number, headers: ResponseHeaders): void;
  receive(message: Message): void;
  skipped(cause: string): void;
  /** A GET is over. */
  ended(request: object): void;
  /** Asks the server whether it still knows the session. */
  isLost(): Promise<boolean>;
  lose(): void;
}
