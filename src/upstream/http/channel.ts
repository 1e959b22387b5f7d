// Streamable HTTP. The server keeps its own sessions and streams; the proxy passes them on message by message.
import { randomBytes } from 'node:crypto';
import type { Credential } from '../../auth/credentials/credential.ts';
import { replace } from '../../mcp/edit.ts';
import { scanJson } from '../../mcp/json.ts';
import { idKey, type IdKey, type Message } from '../../mcp/message.ts';
import type { Reply } from '../../mcp/reply.ts';
import { SESSION_HEADER, VERSION_HEADER, versionHeader, type Headers } from '../../mcp/revision.ts';
import { splice } from '../../mcp/splice.ts';
import { USER_AGENT } from '../../net/user-agent.ts';
import { LogSampler } from '../../text/log-sampler.ts';
import { CookieJar } from '../cookie-jar.ts';
import { cancellation, OwnReply, sendOneWay, sendRequest, ServerRefusal, type Send } from '../own-request.ts';
import { badGateway, type Remote, type ResponseHeaders } from '../remote.ts';
import { ToolCache } from '../tool-cache.ts';
import type { Channel, ChannelKind, CredentialSlot, Upstream, UpstreamContext } from '../upstream.ts';
import { RawHandler } from './raw-handler.ts';
import { HttpRequest } from './request.ts';
import type { ResponseReader } from './response-reader.ts';
import type { HttpSession, Outgoing } from './session.ts';

const MAX_OPEN_IDS = 1000;
const SHORT_TIMEOUT_MS = 10_000;
const STAND_IN = `toolsieve-${randomBytes(4).toString('hex')}:`;
let standIns = 0;
/** With no session, these would also name any other client's request that overtook them. */
const cancellationsUnderWay: IdKey[] = [];

export function httpUpstream(remote: Remote, context: UpstreamContext): Upstream {
  const skippedEvents = new LogSampler(context.log, 'server events', 20);
  return {
    open: (kind, { slot }) => new HttpChannel(remote, kind, slot, context, skippedEvents),
    close: () => remote.endpoint.close(),
  };
}

class HttpChannel implements Channel, HttpSession {
  readonly tools = new ToolCache();
  readonly remote: Remote;
  readonly context: UpstreamContext;
  onLost?: () => void;
  private readonly kind: ChannelKind;
  private readonly slot: CredentialSlot | undefined;
  private readonly skippedEvents: LogSampler;
  private ownPath: string | undefined;
  private sessionId: string | undefined;
  private cookies: CookieJar | undefined;
  private version: string | undefined;
  private isGone = false;
  /** Ids that the server has not answered, even if the client has stopped waiting. A Set would keep rebuilding its table. */
  private openIds: IdKey[] = [];
  private streams: HttpRequest[] = [];

  constructor(
    remote: Remote,
    kind: ChannelKind,
    slot: CredentialSlot | undefined,
    context: UpstreamContext,
    skippedEvents: LogSampler,
  ) {
    this.slot = slot;
    this.remote = remote;
    this.kind = kind;
    this.context = context;
    this.skippedEvents = skippedEvents;
  }

  get credential(): Credential | undefined {
    return this.slot?.credential;
  }

  get path(): string {
    return this.ownPath ?? this.remote.path;
  }

  /** Where a server sends one credential may be for that one alone, and may hold it. */
  keepPath(path: string, hadCredential: boolean): void {
    if (hadCredential || this.ownPath) this.ownPath = path;
    else this.remote.path = path;
  }

  get hasId(): boolean {
    return this.sessionId !== undefined;
  }

  get canSleep(): boolean {
    return this.kind === 'stateless';
  }

  get keepsState(): boolean {
    return this.hasId || this.cookies !== undefined;
  }

  post(message: Message, headers: Headers, reply: Reply): void {
    const own = message.isRequest ? message.id!.text : undefined;
    const standIn = own && this.isTaken(message) ? JSON.stringify(`${STAND_IN}${++standIns}:${own}`) : undefined;
    const body = splice(message.root, standIn ? [...message.edits, replace(message.id!, standIn)] : message.edits);
    const ids = own === undefined ? undefined : { own, wire: standIn ?? own };
    const opensSession = this.kind === 'session' && message.method === 'initialize';
    new HttpRequest(this, { verb: 'POST', method: message.method, headers, body, ids, opensSession }, reply);
  }

  /** In 2026-07-28, closing the response has already said it. */
  cancel(wireId: string, reason?: string): void {
    if (this.kind === 'stateless') return;
    const sent = sendOneWay(this.sendOwn, cancellation(wireId, reason));
    if (this.hasId) return;
    const key = idKey(scanJson(Buffer.from(wireId)));
    cancellationsUnderWay.push(key);
    void sent.then(() => cancellationsUnderWay.splice(cancellationsUnderWay.indexOf(key), 1));
  }

  listen(headers: Headers, reply: Reply): void {
    const request = new HttpRequest(this, { verb: 'GET', headers }, reply);
    if (request.isDone) return;
    // A session has one, and a Set, or a push to an empty list, makes room for many.
    if (this.streams.length === 0) this.streams = [request];
    else this.streams.push(request);
  }

  close(reply?: Reply): void {
    for (const stream of this.streams.splice(0)) stream.end();
    if (!this.hasId || this.isGone) return reply?.end();
    this.isGone = true;
    const request = new HttpRequest(
      this,
      { verb: 'DELETE', headers: this.ownHeaders },
      reply ?? new OwnReply('DELETE'),
    );
    const timer = setTimeout(
      () => request.failed(badGateway('The server did not answer DELETE')),
      SHORT_TIMEOUT_MS,
    ).unref();
    request.onEnd = () => clearTimeout(timer);
  }

  dispatch(
    { verb, method, headers: given, body }: Outgoing,
    path: string,
    reader: ResponseReader,
    credentials?: Headers,
  ): void {
    this.version = given[VERSION_HEADER] ?? this.version;
    // With a User-Agent from the start, the pool need not copy the headers to add one.
    const headers: Headers = { 'user-agent': USER_AGENT, accept: 'application/json, text/event-stream' };
    Object.assign(headers, given, this.remote.headers, credentials);
    headers['accept-encoding'] = 'identity';
    if (body) headers['content-type'] = 'application/json';
    if (this.sessionId) headers[SESSION_HEADER] = this.sessionId;
    this.cookies?.addTo(headers);
    const isLasting = verb === 'GET' || method === 'subscriptions/listen';
    this.remote.endpoint.dispatch({ method: verb, path, headers, body }, new RawHandler(reader), isLasting);
  }

  receiveHead({ opensSession }: Outgoing, status: number, headers: ResponseHeaders): void {
    const [sessionId, cookies] = [headers[SESSION_HEADER], headers['set-cookie']];
    if (opensSession && status < 300 && typeof sessionId === 'string') this.sessionId = sessionId;
    // A channel whose `initialize` left nothing to remember serves many clients.
    if (cookies && (opensSession || this.keepsState)) (this.cookies ??= new CookieJar()).take(cookies);
  }

  receive(message: Message): void {
    this.tools.notice(message);
    if (!message.isResponse || !message.id) return;
    const original = originalId(message.id.string);
    if (original) message.edits.push(replace(message.id, original));
    else if (this.hasId) this.freeId(idKey(message.id));
  }

  ended(request: object): void {
    const index = this.streams.lastIndexOf(request as HttpRequest);
    if (index >= 0) this.streams.splice(index, 1);
  }

  skipped(cause: string): void {
    if (this.skippedEvents.admit()) this.context.log.warn({ cause }, 'skipped an event that is not JSON-RPC');
  }

  isLost(): Promise<boolean> {
    const send: Send = ({ root, id }, reply) => {
      const ids = { own: id!.text, wire: id!.text };
      new HttpRequest(
        this,
        { verb: 'POST', headers: this.ownHeaders, body: root.raw, ids, checksSession: true },
        reply,
      );
    };
    return sendRequest(send, 'ping', '{}', SHORT_TIMEOUT_MS).then(
      () => false,
      (error: unknown) => error instanceof ServerRefusal && (error.status === 400 || error.status === 404),
    );
  }

  lose(): void {
    this.isGone = true;
    this.onLost?.();
  }

  private get ownHeaders(): Headers {
    return versionHeader(this.version);
  }

  private get sendOwn(): Send {
    return (message, reply) => this.post(message, this.ownHeaders, reply);
  }

  /**
   * A server routes replies within a session by id, so a request whose id is still open there gets a stand-in.
   * The stand-in holds the original, since the reply may come on a resumed stream.
   */
  private isTaken({ id }: Message): boolean {
    if (!this.hasId) return cancellationsUnderWay.length > 0 && cancellationsUnderWay.includes(idKey(id!));
    const key = idKey(id!);
    const { openIds } = this;
    if (openIds.length >= MAX_OPEN_IDS || openIds.includes(key) || id!.string?.startsWith(STAND_IN)) return true;
    openIds.push(key);
    return false;
  }

  private freeId(key: IdKey): void {
    const { openIds } = this;
    const index = openIds.indexOf(key);
    if (index < 0) return;
    openIds[index] = openIds.at(-1)!;
    openIds.pop();
    // An emptied list keeps its room, in every idle session.
    if (openIds.length === 0) this.openIds = [];
  }
}

function originalId(id: string | undefined): string | undefined {
  if (!id?.startsWith(STAND_IN)) return undefined;
  try {
    const original = scanJson(Buffer.from(id.slice(id.indexOf(':', STAND_IN.length) + 1)));
    return original.isObject || original.isArray ? undefined : original.text;
  } catch {
    return undefined;
  }
}
