import type { EventFields } from '../../mcp/events.ts';
import type { Message } from '../../mcp/message.ts';
import { BaseReply } from '../../mcp/reply.ts';
import { marked } from './mark.ts';
import type { Sender } from './member-reply.ts';

/** An object and not callbacks, which would take as much memory again as the stream. */
export interface NewsListener {
  news(message: Message): void;
  /** When the member begins the stream, and when it is over. */
  streamFlows(isFlowing: boolean): void;
  streamMayRest(): void;
  /** Not for a stream that was abandoned. */
  streamEnded(): void;
}

/** A member's GET stream, which feeds the client's. */
export class NewsStream extends BaseReply {
  /** Its session takes it up again, at the pace of its other tries. */
  override resumes = true;
  lastEventId: string | undefined;
  /** Set if the member's server has no stream, to how long the member keeps a session without one. */
  idleMs: number | undefined;
  private hasHead = false;
  private readonly origin: Sender;
  private readonly listener: NewsListener;

  constructor(origin: Sender, listener: NewsListener) {
    super();
    this.origin = origin;
    this.listener = listener;
  }

  get isFlowing(): boolean {
    return this.isOpen && this.hasHead;
  }

  mayRest(idleMs: number): void {
    if (!(idleMs > 0)) return;
    this.idleMs = idleMs;
    this.listener.streamMayRest();
  }

  override head(): void {
    this.hasHead = true;
  }

  /** A proxy always has such a stream, so one that is only held open in its place would stay silent for ever. */
  override stream(): void {
    if (!this.isOpen) return;
    if (this.hasHead) return this.listener.streamFlows(true);
    this.abandon();
    this.listener.streamEnded();
  }

  send(message: Message | undefined, fields?: EventFields): boolean {
    if (fields?.id !== undefined) this.lastEventId = /^[ -~]+$/.test(fields.id) ? fields.id : undefined;
    // No request was made here, so a response could only pose as another member's.
    if (!message || message.isResponse || !this.isOpen) return true;
    this.origin.sent(message);
    try {
      this.listener.news(marked(message, this.origin));
    } catch {
      // Past a limit it cannot be marked, and unmarked it must not go on.
    }
    return true;
  }

  override abandon(): void {
    const wasOpen = this.isOpen;
    super.abandon();
    if (wasOpen) this.listener.streamFlows(false);
  }

  protected finish(): void {
    this.listener.streamFlows(false);
    this.listener.streamEnded();
  }
}
