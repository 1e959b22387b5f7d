// One request to an HTTP server, until its reply has ended: through redirects, and through streams that break off.
import type { Credential } from '../../auth/credentials/credential.ts';
import type { EventFields } from '../../mcp/events.ts';
import type { Message } from '../../mcp/message.ts';
import { serverFailure, sessionNotFound, type Refusal } from '../../mcp/refusal.ts';
import type { Reply, ReplyWatcher } from '../../mcp/reply.ts';
import { isRepeatable } from '../../mcp/request.ts';
import { IDLE_HEADER, type Headers } from '../../mcp/revision.ts';
import { credentialHeaders, pathWith, refusalOfResponse } from '../http-credential.ts';
import { withMaskedError } from '../masked-error.ts';
import { badGateway, isEventStream, unreachable, type ResponseHeaders } from '../remote.ts';
import { ResponseReader, type ResponseHandler } from './response-reader.ts';
import { ResumableStream } from './resumable-stream.ts';
import type { HttpSession, Outgoing } from './session.ts';

const CLOSED_BY_PEER = new Set<unknown>(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']);

export class HttpRequest implements ResponseHandler, ReplyWatcher {
  onEnd?: () => void;
  isDone = false;
  private readonly session: HttpSession;
  private readonly reply: Reply;
  private outgoing: Outgoing;
  private path: string;
  private credential: Credential | undefined;
  private token: string | undefined;
  private hasRenewedToken = false;
  private reader: ResponseReader | undefined;
  private status = 0;
  private redirects = 0;
  private isRepeated = false;
  /** An error that may mean a lost session. It is passed on only if it does not. */
  private doubtful: (Message | undefined)[] | undefined;
  private stream: ResumableStream | undefined;
  private isAnswered = false;

  constructor(session: HttpSession, outgoing: Outgoing, reply: Reply) {
    this.session = session;
    this.outgoing = outgoing;
    this.reply = reply;
    this.path = session.path;
    reply.useOwnCredential();
    this.credential = session.credential;
    reply.watch(this);
    this.send();
  }

  closed(): void {
    this.reader?.stop();
    this.finish();
  }

  drained(): void {
    this.reader?.resume();
  }

  end(text?: Buffer): void {
    this.reader?.linger();
    const shown = text && this.credential ? Buffer.from(this.credential.mask(text.toString())) : text;
    if (this.finish()) this.reply.end(shown);
  }

  maxBytes(): number {
    return this.session.context.maxReplyBytes();
  }

  confirmSend(): boolean {
    const { verb, ids } = this.outgoing;
    if (verb !== 'POST' || this.reply.confirmSend(ids?.wire)) return true;
    this.finish();
    return false;
  }

  head(status: number, headers: ResponseHeaders): boolean {
    const { session, outgoing, reply } = this;
    const { remote } = session;
    session.receiveHead(outgoing, status, headers);
    const redirect = remote.redirectOf(status, headers, this.path, this.redirects++);
    if (redirect) {
      this.path = redirect;
      this.send();
      return false;
    }
    this.redirects = 0;
    if (status === 401 && this.renewsToken()) return false;
    this.hasRenewedToken = false;
    const refusal = refusalOfResponse(status, headers, this.credential);
    if (refusal) return this.retryOr(refusal);
    session.keepPath(status === 404 ? remote.endpoint.path : this.path, this.credential !== undefined);
    this.status = status;
    const isStream = status === 200 && isEventStream(headers);
    if (isStream && outgoing.verb === 'POST' && !outgoing.ids) return this.accepted();
    const mayBeLost = (status === 400 || status === 404) && session.hasId && outgoing.verb !== 'DELETE';
    if (mayBeLost && !outgoing.checksSession) this.doubtful = [];
    else if (outgoing.verb === 'GET' && !isStream && this.replacesStream()) return false;
    else if (!this.stream) reply.head(status, status >= 400 ? passedHeaders(headers) : undefined);
    if (isStream && headers[IDLE_HEADER]) reply.mayRest?.(Number(headers[IDLE_HEADER]));
    if (isStream) this.beginStream().connected();
    return true;
  }

  message(given: Message | undefined, fields?: EventFields): boolean {
    const message = this.credential && given?.error ? withMaskedError(given, this.credential.mask) : given;
    if (this.doubtful) return this.doubtful.push(message) > 0;
    if (fields) this.stream?.follow(fields);
    if (message) this.session.receive(message);
    const isResponse = Boolean(this.outgoing.ids && message?.isResponse);
    // What the server has already sent after the response still goes with it.
    if (isResponse && this.stream && !this.isAnswered) queueMicrotask(() => this.end());
    this.isAnswered ||= isResponse;
    return this.reply.send(message, fields);
  }

  unreadable(cause: string, id: string | undefined): void {
    const refusal = serverFailure(`The server's reply is not JSON-RPC: ${cause}`);
    if (id === undefined || (!this.outgoing.ids && id === 'null')) this.session.skipped(cause);
    else if (this.outgoing.ids) this.failed(refusal);
    else this.message(refusal.toResponse(id));
  }

  ended(text?: Buffer): void {
    if (this.doubtful) return void this.settleDoubt(text);
    const isCutShort = this.outgoing.ids
      ? !this.isAnswered && this.status < 300
      : this.outgoing.verb === 'GET' && this.stream;
    if (isCutShort) this.resumeOr(serverFailure('The server ended its reply with no JSON-RPC response'));
    else this.end(text);
  }

  broken(error: Error): void {
    // Most likely the server closed an idle connection just as it was used again.
    const mayRepeat = this.status === 0 && !this.isRepeated && isRepeatable(this.outgoing.method);
    if (mayRepeat && CLOSED_BY_PEER.has((error as NodeJS.ErrnoException).code)) {
      this.isRepeated = true;
      return this.send();
    }
    this.session.context.changed();
    this.resumeOr(badGateway(unreachable(error)));
  }

  failed(refusal: Refusal): void {
    this.reader?.stop();
    if (!this.finish()) return;
    if (this.isAnswered) this.reply.end();
    else this.reply.refuse(refusal, this.outgoing.ids?.own);
  }

  private send(): void {
    const token = this.isDone ? undefined : this.credential?.token();
    if (!(token instanceof Promise)) return this.dispatch(token);
    token.then(
      (fetched) => this.dispatch(fetched),
      (refusal: Refusal) => this.isDone || this.retryOr(refusal),
    );
  }

  private dispatch(token: string | undefined): void {
    if (this.isDone) return;
    const { credential } = this;
    this.token = token;
    this.doubtful = undefined;
    this.reader = new ResponseReader(this, this.reply.claim);
    const credentials = credential && credentialHeaders(credential, token);
    this.session.dispatch(this.outgoing, pathWith(credential, this.path), this.reader, credentials);
  }

  /** The server has not acted on a request whose token it refused, so even a call may go once more. */
  private renewsToken(): boolean {
    if (!this.token || this.hasRenewedToken) return false;
    this.hasRenewedToken = true;
    this.credential?.discard(this.token);
    this.send();
    return true;
  }

  /** False if it had finished before. */
  private finish(): boolean {
    if (this.isDone) return false;
    this.isDone = true;
    this.stream?.stop();
    if (this.outgoing.verb === 'GET') this.session.ended(this);
    this.onEnd?.();
    return true;
  }

  /** Some servers answer a notification with a stream that never ends. Nothing is owed on it. */
  private accepted(): false {
    this.reply.head(202);
    this.end();
    return false;
  }

  private beginStream(): ResumableStream {
    const stream = (this.stream ??= new ResumableStream());
    this.reply.stream();
    return stream;
  }

  /** Deals with a GET that got no stream, unless its answer is one to pass on. */
  private replacesStream(): boolean {
    const { status, outgoing, reply } = this;
    const isResuming = 'last-event-id' in outgoing.headers;
    if (reply.resumes && (isResuming || status > 500 || status === 429 || status === 403)) return false;
    if (outgoing.ids || isResuming || status > 500 || status === 429) {
      if (this.stream && !outgoing.ids && status < 429) this.stream.lastId = undefined;
      this.resumeOr(serverFailure(`The server answered HTTP ${status} when its stream was resumed`));
    } else {
      // The server has no such stream, but the proxy has promised to announce changes of policy on one.
      if (status === 405) reply.standsIn?.();
      this.beginStream();
    }
    return true;
  }

  private retryOr(refusal: Refusal): false {
    if (this.stream) this.resumeOr(refusal);
    else this.failed(refusal);
    return false;
  }

  /** A stream with event ids may end early on purpose. Either the client takes it up again, or the proxy does. */
  private resumeOr(refusal: Refusal): void {
    const { outgoing, reply } = this;
    const isListener = outgoing.verb === 'GET' && !outgoing.ids;
    if (this.isAnswered || (reply.resumes && this.stream && (isListener || this.stream.lastId))) return this.end();
    if (isListener && !reply.resumes) this.beginStream();
    const { stream } = this;
    stream?.broke();
    if (!stream || !(isListener || stream.isWorthResuming())) return this.failed(refusal);
    this.outgoing = { verb: 'GET', headers: stream.headersFrom(outgoing.headers), ids: outgoing.ids };
    stream.retry(() => {
      // A stream can outlast the token that it began with.
      this.credential = this.session.credential;
      this.send();
    });
  }

  /** Servers answer 400 as well as 404 to a session that they do not know, and 404 to a GET that has no route. */
  private async settleDoubt(text: Buffer | undefined): Promise<void> {
    const [messages = [], { session, outgoing, status }] = [this.doubtful, this];
    if ((status === 404 && outgoing.verb === 'POST') || (await session.isLost())) {
      this.failed(
        this.stream && outgoing.ids ? serverFailure('The server lost the session in mid-call') : sessionNotFound(),
      );
      return session.lose();
    }
    this.doubtful = undefined;
    if (this.isDone || (outgoing.verb === 'GET' && this.replacesStream())) return;
    this.reply.head(status);
    for (const message of messages) this.message(message);
    this.end(text);
  }
}

function passedHeaders(headers: ResponseHeaders): Headers {
  const names = (['allow', 'retry-after'] as const).filter((name) => headers[name]);
  return Object.fromEntries(names.map((name) => [name, String(headers[name])]));
}
