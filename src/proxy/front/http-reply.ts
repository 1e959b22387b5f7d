import type { ServerResponse } from 'node:http';
import type { Writable } from 'node:stream';
import { join, lengthOf } from '../../mcp/edit.ts';
import { formatEvent, KEEP_ALIVE, type EventFields } from '../../mcp/events.ts';
import type { Message } from '../../mcp/message.ts';
import { BaseReply } from '../../mcp/reply.ts';
import { Claim, memoryBudget } from '../../net/memory-budget.ts';
import { PacedWriter } from '../../net/paced-writer.ts';
import { LARGE_BYTES } from '../../net/slices.ts';
import { atEndOfTurn } from '../../net/turn.ts';
import { acceptedForm, type Accepted } from './accept.ts';

const STRING_BELOW_BYTES = 4096;
const COPY_BELOW_BYTES = 64 * 1024;
const KEEP_ALIVE_MS = 25_000;
const SPACE = Buffer.from(' ');
const UNBUFFERED = { 'cache-control': 'no-cache', 'x-accel-buffering': 'no' };

export interface WriteLimits {
  timeoutMs: number;
  /** A shared server cannot be made to wait for one slow client, so what piles up for it is bounded. */
  maxUnreadBytes: number;
}

/** Its claim lasts until the last byte has left, or the connection has closed. */
export class HttpReply extends BaseReply {
  private readonly response: ServerResponse;
  /** The response, or from its first large write on, what paces it. */
  private output: Writable;
  private readonly limits: () => WriteLimits;
  private readonly accepted: Accepted;
  /** Once the headers have left. */
  private form: 'events' | 'json' | undefined;
  private wantsStream = false;
  private held: Buffer[] | undefined;
  private heartbeat: NodeJS.Timeout | undefined;
  private unreadBytes = 0;
  private stalled = false;

  constructor(response: ServerResponse, limits: () => WriteLimits) {
    super(new Claim());
    const { headers, method, socket } = response.req;
    const accepted = acceptedForm(headers.accept);
    this.response = this.output = response;
    this.limits = limits;
    this.accepted = accepted === 'any' && method === 'GET' ? 'events' : accepted;
    this.streams = accepted !== 'json';
    this.resumes = this.accepted === 'both' || this.accepted === 'events';
    const close = () => {
      clearInterval(this.heartbeat);
      this.abandon();
      this.claim.release();
    };
    response.on('close', close);
    // A pipelined response that never gets its turn is not told that the connection has closed.
    if (!response.socket) {
      socket.setMaxListeners(0).on('close', close);
      response.on('close', () => socket.off('close', close));
    }
  }

  get takesJson(): boolean {
    return this.accepted !== 'events';
  }

  override stream(): void {
    this.wantsStream = true;
    if (this.resumes) this.begin('events');
  }

  /** JSON may begin with any amount of white space. */
  override keepAlive(): void {
    if (this.form || this.finished) return;
    this.streams = this.resumes;
    this.begin(this.resumes ? 'events' : 'json');
    this.write([this.resumes ? KEEP_ALIVE : SPACE]);
  }

  send(message: Message | undefined, fields?: EventFields): boolean {
    if (this.finished) return true;
    if (message?.isResponse && this.form !== 'events' && !this.held) {
      if (this.accepted !== 'events' || this.status !== 200) return this.hold(message.pieces());
    } else if (!this.streams || (!message && !this.resumes)) return true;
    this.begin('events');
    const isSwamped = this.unreadBytes > this.limits().maxUnreadBytes || (this.stalled && memoryBudget.isFull);
    if (!isSwamped) return this.write(formatEvent(message?.pieces(), this.resumes ? fields : undefined));
    this.response.destroy();
    return true;
  }

  /** The JSON that is sent at the end, unless a stream begins first. */
  hold(json: Buffer[]): true {
    this.held = json;
    return true;
  }

  protected finish(text?: Buffer): void {
    const { response } = this;
    if (this.wantsStream && this.streams && !this.held && this.status === 200) this.open('events');
    clearInterval(this.heartbeat);
    const pieces = this.held ?? (text && !this.form ? [text] : []);
    this.held = undefined;
    const length = lengthOf(pieces);
    if (!this.form) {
      const headers: Record<string, string | number> = this.status === 204 ? {} : { 'content-length': length };
      if (length > 0) headers['content-type'] = text ? 'text/plain; charset=utf-8' : 'application/json';
      if (text) headers['x-content-type-options'] = 'nosniff';
      response.writeHead(this.status, this.headers ? Object.assign(headers, this.headers) : headers);
      // Node sends a string in one write with the headers. As latin1, its bytes are unchanged.
      if (length < STRING_BELOW_BYTES)
        return atEndOfTurn(() => response.end(join(pieces).toString('latin1'), 'latin1'));
      if (length < COPY_BELOW_BYTES) return atEndOfTurn(() => response.end(join(pieces)));
    }
    if (length > 0) this.write(pieces);
    this.output.end();
  }

  /** Sends the headers. */
  begin(form: 'events' | 'json'): void {
    if (this.finished || !this.open(form)) return;
    // Not at once, so that a short stream leaves in one packet.
    setImmediate(() => this.finished || this.response.flushHeaders());
    // Load balancers cut quiet connections, and a dead client is only noticed by writing to it.
    const beat = [form === 'events' ? KEEP_ALIVE : SPACE];
    this.heartbeat = setInterval(() => this.stalled || this.write(beat), KEEP_ALIVE_MS).unref();
    if (!this.held || form === 'json') return;
    this.write(formatEvent(this.held));
    this.held = undefined;
  }

  private open(form: 'events' | 'json'): boolean {
    if (this.form) return false;
    this.form = form;
    const type = form === 'events' ? 'text/event-stream' : 'application/json';
    this.response.writeHead(this.status, { ...this.headers, ...UNBUFFERED, 'content-type': type });
    return true;
  }

  private write(pieces: Buffer[]): boolean {
    const length = lengthOf(pieces);
    if (length > LARGE_BYTES && this.output === this.response) {
      this.output = new PacedWriter(this.response);
      // What is unread now drains with what follows.
      this.stalled = false;
    }
    const { output, response } = this;
    let flowing = true;
    for (const piece of length < COPY_BELOW_BYTES ? [join(pieces)] : pieces) flowing = output.write(piece);
    if (flowing) return true;
    this.chargeUnread(output.writableLength + (output === response ? 0 : response.writableLength));
    if (!this.stalled) this.awaitDrain();
    return false;
  }

  private chargeUnread(bytes: number): void {
    this.claim.add(bytes - this.unreadBytes);
    this.unreadBytes = bytes;
  }

  /** The write timeout runs only while a write is stuck, so it never cuts a quiet stream. */
  private awaitDrain(): void {
    this.stalled = true;
    // Node counts any progress of a pending write as activity, and destroys the socket when the time is up.
    this.response.setTimeout(this.limits().timeoutMs);
    const { output } = this;
    output.once('drain', () => {
      if (output !== this.output) return;
      this.stalled = false;
      this.response.setTimeout(0);
      this.chargeUnread(0);
      this.drain();
    });
  }
}
