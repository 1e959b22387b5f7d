import type { Dispatcher } from 'undici';
import { EventReader, KEEP_ALIVE, type EventFields } from '../../mcp/events.ts';
import { refusalOf } from '../../mcp/guard.ts';
import { Inbox, type Inlet } from '../../mcp/inbox.ts';
import { parseMessages, type Message } from '../../mcp/message.ts';
import { noMemoryForReply, serverFailure, type Refusal } from '../../mcp/refusal.ts';
import { ResponseIdFinder } from '../../mcp/response-id.ts';
import type { Claim } from '../../net/memory-budget.ts';
import { atEndOfTurn } from '../../net/turn.ts';
import { messageOf } from '../../text/errors.ts';
import { isEventStream, type ResponseHeaders } from '../remote.ts';

const MAX_ERROR_TEXT_BYTES = 4096;
/** Most servers end a stream just after its response, and the connection can then be used again. */
const LINGER_MS = 1000;
const STOPPED = new Error('the response is no longer read');

export interface ResponseHandler {
  maxBytes(): number;
  /** The request is about to be written. False keeps it back. */
  confirmSend(): boolean;
  /** False if the body is of no use. */
  head(status: number, headers: ResponseHeaders): boolean;
  /** False asks for a pause. */
  message(message: Message | undefined, fields?: EventFields): boolean;
  /** `id` is that of the request that it seems to answer. */
  unreadable(cause: string, id: string | undefined): void;
  /** `text` is a short error that is not JSON-RPC. */
  ended(text?: Buffer): void;
  broken(error: Error): void;
  failed(refusal: Refusal): void;
}

/** Turns one HTTP response into messages. Nothing is passed on that has not been parsed, bar a short error text. */
export class ResponseReader implements Dispatcher.DispatchHandler, Inlet {
  private readonly handler: ResponseHandler;
  private readonly inbox: Inbox;
  private controller: Dispatcher.DispatchController | undefined;
  private status = 0;
  private isStream = false;
  private events: EventReader | undefined;
  private chunks: Buffer[] = [];
  private size = 0;
  /** NaN unless the server has given a length. */
  private bytesToCome = NaN;
  private isStopped = false;

  constructor(handler: ResponseHandler, claim: Claim) {
    this.handler = handler;
    this.inbox = new Inbox(claim, this);
  }

  resume(): void {
    this.inbox.resume();
  }

  setFlowing(isFlowing: boolean): void {
    if (isFlowing) this.controller?.resume();
    // Paused on its last byte, undici takes the server's closing of an idle connection for a broken response.
    else if (this.bytesToCome !== 0) this.controller?.pause();
  }

  threw(error: unknown): void {
    this.handler.failed(refusalOf(error));
  }

  overBudget(): void {
    this.handler.failed(noMemoryForReply());
  }

  /** After this the handler hears nothing more. */
  stop(): void {
    this.drop();
    this.controller?.abort(STOPPED);
  }

  /** The same, with time for the server to end the response itself. */
  linger(): void {
    this.drop();
    if (!this.controller) return;
    setImmediate(() => {
      if (this.controller) setTimeout(() => this.stop(), LINGER_MS).unref();
      this.resume();
    });
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.controller = controller;
    if (this.isStopped || !this.handler.confirmSend()) this.stop();
  }

  onResponseStart(_: unknown, status: number, headers: ResponseHeaders): void {
    if (status < 200 || this.isStopped) return;
    this.status = status;
    this.bytesToCome = Number(headers['content-length']);
    if (!this.handler.head(status, headers)) return this.linger();
    this.isStream = status === 200 && isEventStream(headers);
  }

  onResponseData(_: unknown, chunk: Buffer): void {
    if (this.isStopped) return;
    this.bytesToCome -= chunk.length;
    if (this.isStream) this.pushEvents(chunk);
    else {
      this.chunks.push(chunk);
      this.size += chunk.length;
      if (this.size > this.handler.maxBytes()) this.tooLarge();
    }
    this.inbox.hold(this.events?.heldBytes ?? this.size);
  }

  onResponseEnd(): void {
    this.controller = undefined;
    if (this.isStopped) return;
    if (this.size > 0) atEndOfTurn(() => this.takeBody());
    else this.inbox.after(() => this.end());
  }

  onResponseError(_: unknown, error: Error): void {
    this.controller = undefined;
    this.inbox.after(() => this.drop() && this.handler.broken(error));
  }

  private takeBody(): void {
    try {
      if (!this.isStopped) this.inbox.add(this.chunks.splice(0), (body) => this.end(this.readBody(body)));
    } catch (error) {
      this.threw(error);
    }
  }

  private pushEvents(chunk: Buffer): void {
    // Most streams never carry an event, and need no reader.
    if (!this.events && chunk.equals(KEEP_ALIVE)) return;
    const { inbox } = this;
    this.events ??= new EventReader(
      {
        event: (data, fields) => inbox.add(data, (bytes) => this.readEvent(bytes, fields)),
        tooLong: (part) => part === 'start' && inbox.after(() => this.tooLarge()),
      },
      () => this.handler.maxBytes(),
    );
    this.events.push(chunk);
  }

  private end(text?: Buffer): void {
    if (this.drop()) this.handler.ended(text);
  }

  /** False if it had stopped before. */
  private drop(): boolean {
    if (this.isStopped) return false;
    this.isStopped = true;
    this.chunks.length = 0;
    this.inbox.close();
    return true;
  }

  private tooLarge(): void {
    this.handler.failed(serverFailure(`The server's reply is larger than ${this.handler.maxBytes()} bytes`));
  }

  /** Returns the body if it is a short error that is not JSON-RPC. */
  private readBody(body: Buffer): Buffer | undefined {
    const messages = tryParse(body);
    if (typeof messages !== 'string') for (const message of messages) this.handler.message(message);
    else if (this.status < 400) this.handler.unreadable(messages, 'null');
    else if (body.length <= MAX_ERROR_TEXT_BYTES && !/tools|prompts|resource|[\\\0]/i.test(body.toString('latin1')))
      return body;
    return undefined;
  }

  private readEvent(data: Buffer, fields: EventFields): void {
    if (this.isStopped) return;
    let messages: (Message | undefined)[] | string = data.length > 0 ? tryParse(data) : [];
    if (typeof messages === 'string') {
      this.handler.unreadable(messages, new ResponseIdFinder().push(data).id);
      messages = [];
    }
    if (messages.length === 0 && (fields.id ?? fields.retry) !== undefined) messages.push(undefined);
    for (const message of messages) if (!this.isStopped && !this.handler.message(message, fields)) this.inbox.pause();
  }
}

/** The messages, or why there are none. */
function tryParse(bytes: Buffer): Message[] | string {
  try {
    return parseMessages(bytes);
  } catch (error) {
    return messageOf(error);
  }
}
