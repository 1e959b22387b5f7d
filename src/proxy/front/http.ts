// The HTTP front: origin, auth and limits, before a byte of the body is parsed.
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { ProxyConfig } from '../../api/config.ts';
import { MCP_PATH } from '../../api/names.ts';
import { ANONYMOUS, type Caller } from '../../auth/caller.ts';
import { Refusal } from '../../mcp/refusal.ts';
import { CLOSED, whileOpen } from '../../mcp/reply.ts';
import { scanBody } from '../../mcp/request.ts';
import { SESSION_HEADER, type Headers } from '../../mcp/revision.ts';
import { atEndOfTurn } from '../../net/turn.ts';
import { durationMs } from '../../text/duration.ts';
import { logBuffer } from '../../text/log.ts';
import type { Arrival } from '../arrival.ts';
import type { Proxy } from '../proxy.ts';
import { Batch } from './batch.ts';
import { readBody } from './body.ts';
import { limitFailedSignIns } from './failed-sign-ins.ts';
import { HttpReply } from './http-reply.ts';
import { whenLogHasRoom } from './log-backlog.ts';
import { checkLoopbackHost, checkOrigin } from './origin.ts';
import { POD_GONE, type Replicas } from './replicas.ts';

const MAX_CONNECTIONS = 20_000;
export const SERVER_OPTIONS = { connectionsCheckingInterval: 500, maxHeaderSize: 64 * 1024 };

/** Everything else stops here, the client's credentials and cookies above all. */
const PASSED_HEADERS = new Set([
  'last-event-id',
  'mcp-protocol-version',
  'mcp-method',
  'mcp-name',
  'traceparent',
  'tracestate',
  'user-agent',
]);

/** One HTTP request on its way in. */
interface Incoming {
  request: IncomingMessage;
  response: ServerResponse;
  reply: HttpReply;
  arrival: Arrival;
  /** Another replica has passed it on. */
  isForwarded: boolean;
}

export class Front {
  readonly server: Server;
  replicas: Replicas | undefined;
  draining = false;
  /** Its sessions have ended, though some may go on in another pod. */
  isClosed = false;
  /** Requests that wait, or whose body is still being read. */
  arriving = 0;
  proxy: Proxy;
  private readonly onLoopback: boolean;
  private readonly writeLimits = () => this.proxy.settings.writeLimits;

  constructor(proxy: Proxy, onLoopback: boolean) {
    this.proxy = proxy;
    this.onLoopback = onLoopback;
    this.server = createServer(SERVER_OPTIONS, (request, response) => this.handle(request, response));
    this.server.maxConnections = MAX_CONNECTIONS;
    this.setTimeouts(proxy.settings.config.http);
  }

  setTimeouts(http: ProxyConfig['http']): void {
    this.server.requestTimeout = durationMs(http.readTimeout);
    this.server.headersTimeout = Math.min(durationMs(http.readHeaderTimeout), this.server.requestTimeout);
    this.server.keepAliveTimeout = durationMs(http.idleTimeout);
  }

  whyNotReady(): string | undefined {
    if (this.draining) return 'draining';
    if (!this.proxy.hasOwnPolicy) return 'the mounted policy is for another server';
    return this.proxy.healthCheck?.error && 'the server is not reachable';
  }

  /** `forwardedFor` is set when another replica has passed the request on, and is the client's address. */
  handle(request: IncomingMessage, response: ServerResponse, forwardedFor?: string): void {
    // A GET stream lasts until the pod stops, and its connection must not then be used for a call.
    if (this.draining || request.method === 'GET') response.shouldKeepAlive = false;
    if (this.isClosed) {
      // A replica of version 0.1 passes this on, and on 404 its client begins a new session.
      const status = forwardedFor === undefined ? 503 : 404;
      return void response.writeHead(status, { [POD_GONE]: '1', 'retry-after': '1' }).end();
    }
    const path = request.url === MCP_PATH ? MCP_PATH : (request.url ?? '').split('?')[0]!.replace(/\/$/, '');
    if (path === '/healthz' || path === '/readyz') {
      const isWell = path === '/healthz' || !this.whyNotReady();
      return void response
        .writeHead(isWell ? 200 : 503, { 'content-type': 'text/plain' })
        .end(isWell ? 'ok\n' : 'not ready\n');
    }
    const reply = new HttpReply(response, this.writeLimits);
    const incoming = {
      request,
      response,
      reply,
      arrival: arrivalOf(request, forwardedFor),
      isForwarded: forwardedFor !== undefined,
    };
    this.after(logBuffer.isFull ? whenLogHasRoom() : undefined, incoming, () => this.admit(incoming, path));
  }

  private admit(incoming: Incoming, path: string): void {
    const { request, response, arrival } = incoming;
    const { authenticator, config } = this.proxy.settings;
    if (this.onLoopback) checkLoopbackHost(request, config.http.allowedOrigins, config.publicUrl);
    if (path !== MCP_PATH && authenticator.answerMetadata(request, path, response)) return;
    if (checkOrigin(request, response, config.http.allowedOrigins, this.onLoopback)) return;
    if (path !== MCP_PATH) throw new Refusal(404, `Not found. The MCP endpoint is ${MCP_PATH}.`);
    this.after(authenticator.identify(request), incoming, (caller: Caller) => {
      arrival.caller = caller;
      arrival.signIn = { headers: request.headers, by: authenticator };
      this.receive(incoming);
    });
  }

  private receive(incoming: Incoming): void {
    const { request, reply, arrival } = incoming;
    if (arrival.verb === 'GET') return this.deliver(incoming, undefined);
    if (arrival.verb === 'DELETE') return this.deliverInOrder(incoming);
    if (arrival.verb !== 'POST')
      throw new Refusal(405, 'Method not allowed', { headers: { allow: 'POST, GET, DELETE' } });
    this.arriving++;
    readBody(request, reply, this.proxy.settings.config.http.maxBodyBytes, (body) => {
      this.arriving--;
      if (body instanceof Refusal) this.refuse(incoming, body);
      else if (body) this.after(body, incoming, () => this.deliver(incoming, body));
    });
  }

  /** Behind the calls that came before it in this turn, which it must end too. */
  private deliverInOrder(incoming: Incoming): void {
    this.arriving++;
    atEndOfTurn(() => {
      this.arriving--;
      if (incoming.reply.isOpen) this.after(undefined, incoming, () => this.deliver(incoming, undefined));
    });
  }

  private deliver(incoming: Incoming, body: Buffer | undefined): void {
    const { request, response, reply, arrival } = incoming;
    const root = body && scanBody(body);
    const dispatch = () => {
      if (!root?.isArray) return void this.proxy.handle(arrival, root, reply);
      arrival.isBatch = true;
      const { members } = new Batch(reply, root.children.length);
      root.children.forEach((message, index) => this.proxy.handle(arrival, message, members[index]!));
    };
    const owner = incoming.isForwarded ? undefined : this.replicas?.ownerOf(arrival, root);
    if (owner) this.replicas?.forward(owner, arrival, request, body, response, dispatch);
    else dispatch();
  }

  /** Goes on at once if there is nothing to wait for. Whatever fails, the client is answered. */
  private after<Value>(value: Value | Promise<Value>, incoming: Incoming, next: (value: Value) => void): void {
    if (value instanceof Promise) {
      this.arriving++;
      whileOpen(incoming.reply, value)
        .then(next)
        .catch((error: unknown) => error === CLOSED || this.refuse(incoming, error))
        .finally(() => this.arriving--);
    } else {
      try {
        next(value);
      } catch (error) {
        this.refuse(incoming, error);
      }
    }
  }

  private refuse({ request, arrival, reply }: Incoming, error: unknown): void {
    this.proxy.turnAway(arrival, limitFailedSignIns(error, request, arrival, this.proxy.rateLimiter), reply);
  }
}

function arrivalOf(request: IncomingMessage, forwardedFor: string | undefined): Arrival {
  const received = request.headers as Headers;
  const headers: Headers = {};
  for (const name in received)
    if (PASSED_HEADERS.has(name) || name.startsWith('mcp-param-')) headers[name] = received[name]!;
  // Only a GET resumes a stream, and only there is the id checked to be the caller's.
  if (request.method !== 'GET' && 'last-event-id' in headers) delete headers['last-event-id'];
  const address = forwardedFor ?? request.socket.remoteAddress ?? '';
  return {
    verb: request.method ?? '',
    headers,
    sessionId: received[SESSION_HEADER],
    sourceIp: address.startsWith('::ffff:') ? address.slice(7) : address,
    caller: ANONYMOUS,
    signIn: undefined,
  };
}
