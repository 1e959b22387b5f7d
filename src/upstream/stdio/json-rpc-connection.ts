// Many requests over one pipe. Each gets an id and a progress token of the proxy's own, so that no reply can cross.
import { jsonObject, lengthOf, removeMembers, replace } from '../../mcp/edit.ts';
import { orRefuse } from '../../mcp/guard.ts';
import type { JsonNode } from '../../mcp/json.ts';
import { Message, parseMessages } from '../../mcp/message.ts';
import { METHOD_NOT_FOUND, overloaded, serverFailure, unavailable, type Refusal } from '../../mcp/refusal.ts';
import type { Reply } from '../../mcp/reply.ts';
import { ResponseIdFinder } from '../../mcp/response-id.ts';
import { META } from '../../mcp/revision.ts';
import { piecesOf } from '../../mcp/splice.ts';
import { Claim } from '../../net/memory-budget.ts';
import { LARGE_BYTES } from '../../net/slices.ts';
import { messageOf } from '../../text/errors.ts';
import { LogSampler } from '../../text/log-sampler.ts';
import { withMaskedError } from '../masked-error.ts';
import { cancellation, type Send } from '../own-request.ts';
import type { UpstreamContext } from '../upstream.ts';
import { InFlight } from './in-flight.ts';
import type { OpenPipe, Pipe, PipeHandler } from './pipe.ts';
import { markProgressToken, restoreProgressToken } from './progress-token.ts';

const MAX_IN_FLIGHT = 10_000;
const MAX_UNSENT_BYTES = 64 * 1024 * 1024;
/** By its first byte: a bracket, white space or a byte-order mark. */
const mayBeJson = (line: Buffer) => line[0] === 0x7b || line[0] === 0x5b || line[0]! <= 0x20 || line[0] === 0xef;
const JSON_RPC = Buffer.from('"jsonrpc"');
const ENVELOPE = new Set(['jsonrpc', 'id', 'method', 'params']);
/** The official servers drop a request that has any other member, with no answer. */
const isForeign = ({ key }: JsonNode) => !ENVELOPE.has(key);

/** Ids never repeat, so a late cancellation cannot name a request to a newer process. */
let lastWireId = 0;

export interface PendingRequest {
  reply: Reply;
  id: string;
  /** It waits for news, and not for an answer. */
  isListener: boolean;
  onResponse?: (response: Message, wireId: number) => void;
}

export interface ConnectionHandler {
  /** A request or a notification that belongs to no request in flight. `wireId` is that of its progress token. */
  unrouted(message: Message, wireId: number | undefined): void;
  closed(cause: string, hasStarted: boolean): void;
  /** Sees every request that is written, and every message that is read. */
  sent?(wireId: number, request: PendingRequest): void;
  received?(message: Message): void;
  /** Whether a slow reader may hold up the server. Only where there is one reader. */
  readonly waitsForReader?: boolean;
}

export class JsonRpcConnection implements PipeHandler {
  readonly pending = new InFlight<PendingRequest>();
  private readonly pipe: Pipe;
  private readonly handler: ConnectionHandler;
  private readonly context: UpstreamContext;
  private readonly skippedLines: LogSampler;
  /** What waits for the server to read on, in order. A request here can still be cancelled or decided again. */
  private readonly unsent = new Map<number, { json: Buffer[]; isRequest: boolean }>();
  private readonly claim = new Claim();
  private unsentBytes = 0;
  private listeners = 0;
  private endedBy: string | undefined;

  constructor(open: OpenPipe, handler: ConnectionHandler, context: UpstreamContext) {
    this.handler = handler;
    this.context = context;
    this.skippedLines = new LogSampler(context.log, 'server stdout', 20);
    this.pipe = open(this);
  }

  readonly send: Send = (message, reply) => this.request(message, reply);

  request(message: Message, reply: Reply, onResponse?: PendingRequest['onResponse']): void {
    const { root } = message;
    const id = message.id!.text;
    if (this.endedBy) return reply.refuse(unavailable(this.endedBy), id);
    if (this.pending.size - this.listeners >= MAX_IN_FLIGHT || this.unsentBytes > MAX_UNSENT_BYTES)
      return reply.refuse(overloaded('The server has too many requests waiting'), id);
    const wireId = ++lastWireId;
    const edits = [...message.edits, replace(message.id!, String(wireId)), ...markProgressToken(message, wireId)];
    if (root.children.some(isForeign)) edits.push(...removeMembers(root, isForeign));
    const isListener = message.method === 'subscriptions/listen';
    if (isListener) this.listeners++;
    this.pending.add(wireId, { reply, id, isListener, onResponse });
    this.enqueue(wireId, piecesOf(root, edits), true);
    reply.watch({ closed: () => this.take(wireId), drained: () => this.resume() });
  }

  /** A notification, or a response to the server's own request. */
  pass(message: Message): void {
    if (!this.endedBy && this.unsentBytes <= MAX_UNSENT_BYTES) this.enqueue(++lastWireId, message.pieces(), false);
  }

  /** For the server's requests that no client can take. */
  decline(request: Message): void {
    const error = { code: METHOD_NOT_FOUND, message: 'No client can answer this; it needs sessions: Isolated' };
    this.pass(Message.of(request.method === 'ping' ? { result: {} } : { error }, request.id?.text));
  }

  cancel(wireId: string, reason?: string): void {
    this.pass(cancellation(wireId, reason));
  }

  deliver(reply: Reply, message: Message): void {
    if (!reply.send(message) && this.handler.waitsForReader) this.pipe.pause();
  }

  resume(): void {
    if (this.handler.waitsForReader) this.pipe.resume();
  }

  fail(wireId: number, refusal: Refusal): void {
    const request = this.take(wireId);
    request?.reply.refuse(refusal, request.id);
  }

  close(cause = 'the session was closed', refusal?: Refusal): void {
    if (this.endedBy) return;
    this.endedBy = cause;
    this.pipe.close();
    // Never sent again: the server may have acted on them.
    for (const [wireId] of this.pending.entries()) this.fail(wireId, refusal ?? serverFailure(`No answer: ${cause}`));
    this.unsent.clear();
    this.claim.release();
  }

  maxBytes(): number {
    return this.context.maxReplyBytes();
  }

  closed(cause: string, hasStarted = true, refusal?: Refusal): void {
    if (this.endedBy) return;
    this.close(cause, refusal);
    this.handler.closed(cause, hasStarted);
  }

  drained(): void {
    for (const [wireId, { json, isRequest }] of this.unsent) {
      if (this.pipe.isFull) return;
      this.unqueue(wireId);
      this.write(wireId, json, isRequest);
    }
  }

  dropped(id: string | undefined, refusal: Refusal): void {
    this.fail(wireIdOf(id), refusal);
  }

  line(line: Buffer): void {
    if (this.endedBy || line.length <= 1) return;
    // An exception for each line of a flood of logs would stall everything else.
    if (!mayBeJson(line) || (line.length <= LARGE_BYTES && !line.includes(JSON_RPC)))
      return this.unreadable(line, 'it is no message');
    let messages;
    try {
      messages = parseMessages(line);
    } catch (error) {
      return this.unreadable(line, messageOf(error));
    }
    for (const message of messages)
      this.receive(message.error && this.pipe.mask ? withMaskedError(message, this.pipe.mask) : message);
  }

  private enqueue(wireId: number, json: Buffer[], isRequest: boolean): void {
    if (this.unsent.size === 0 && !this.pipe.isFull) return this.write(wireId, json, isRequest);
    this.unsent.set(wireId, { json, isRequest });
    this.unsentBytes += lengthOf(json);
    if (!isRequest) this.claim.add(lengthOf(json));
  }

  private unqueue(wireId: number): void {
    const queued = this.unsent.get(wireId);
    if (!queued) return;
    this.unsent.delete(wireId);
    this.unsentBytes -= lengthOf(queued.json);
    if (!queued.isRequest) this.claim.add(-lengthOf(queued.json));
  }

  private write(wireId: number, json: Buffer[], isRequest: boolean): void {
    if (!isRequest) return this.pipe.write(json);
    const request = this.pending.get(wireId)!;
    const confirmSend = () => {
      const isConfirmed = request.reply.confirmSend(String(wireId));
      if (!isConfirmed) this.take(wireId);
      return isConfirmed;
    };
    if (!confirmSend()) return;
    request.reply.useOwnCredential();
    this.pipe.write(json, (refusal) => this.fail(wireId, refusal), confirmSend);
    this.handler.sent?.(wireId, request);
  }

  private take(wireId: number): PendingRequest | undefined {
    const request = this.pending.take(wireId);
    if (request?.isListener) this.listeners--;
    if (this.unsent.size > 0) this.unqueue(wireId);
    // A reply that has ended never reports that it has drained.
    if (request) this.resume();
    return request;
  }

  private unreadable(line: Buffer, cause: string): void {
    const id = line.includes('"id"') ? new ResponseIdFinder().push(line).id : undefined;
    if (id !== undefined) this.dropped(id, serverFailure(`The server's output is not JSON-RPC: ${cause}`));
    if (!this.skippedLines.admit()) return;
    // It is cut after it is masked, so that no part of a credential is left.
    const text = this.pipe.mask?.(line.toString('utf8', 0, 65_536)).slice(0, 128) ?? line.toString('utf8', 0, 128);
    this.context.log.warn({ cause, text }, 'skipped server output');
  }

  private receive(message: Message): void {
    this.handler.received?.(message);
    if (this.listeners > 0 && this.endSubscription(message)) return;
    const subscription = message.meta(META.subscription);
    const wireId = subscription ? wireIdOf(subscription.text) : restoreProgressToken(message);
    const related = wireId === undefined ? undefined : this.pending.get(wireId);
    if (subscription && related) message.edits.push(replace(subscription, related.id));
    if (message.isResponse) this.respond(message);
    else if (related && !message.isRequest) this.deliver(related.reply, message);
    else this.handler.unrouted(message, wireId);
  }

  private respond(response: Message): void {
    const wireId = wireIdOf(response.id?.text);
    const request = this.take(wireId);
    if (!request) return;
    response.edits.push(replace(response.id!, request.id));
    try {
      request.onResponse?.(response, wireId);
    } catch (error) {
      return request.reply.refuse(serverFailure(`The server's reply cannot be read: ${messageOf(error)}`), request.id);
    }
    orRefuse(request.reply, request.id, () => {
      request.reply.send(response);
      request.reply.end();
    });
  }

  /** A server may end a subscription by cancelling it. Its reader gets the response that says the same. */
  private endSubscription({ method, params }: Message): boolean {
    const id = method === 'notifications/cancelled' ? params?.member('requestId')?.text : undefined;
    const request = id === undefined ? undefined : this.pending.get(wireIdOf(id));
    if (!request?.isListener) return false;
    this.respond(Message.from({ id, result: jsonObject({ _meta: jsonObject({ [META.subscription]: request.id }) }) }));
    return true;
  }
}

/** Some servers give a number back as text. */
const wireIdOf = (json = '') => Number(json.startsWith('"') ? json.slice(1, -1) : json);
