// One client's session with one member. It opens when it is first needed, and again whenever the member has lost it.
import { afterWait, orRefuse, refusalOf } from '../../mcp/guard.ts';
import { Message } from '../../mcp/message.ts';
import { serverFailure } from '../../mcp/refusal.ts';
import type { Reply } from '../../mcp/reply.ts';
import type { Headers } from '../../mcp/revision.ts';
import type { ItemKind } from '../../policy/policy.ts';
import { InnerReply } from '../bridge/inner-reply.ts';
import type { Self } from '../handshake.ts';
import { sendOneWay } from '../own-request.ts';
import { beginSession } from '../own-session.ts';
import { ToolCache } from '../tool-cache.ts';
import type { Channel, ChannelKind, Owner, ToolSource } from '../upstream.ts';
import type { Resumed } from './event-id.ts';
import { LISTS, MemberLists } from './member-lists.ts';
import { memberFailure, MemberReply, ResumedReply } from './member-reply.ts';
import type { MemberServer } from './member.ts';
import { NewsStream, type NewsListener } from './news-stream.ts';
import { OpenSession } from './open-session.ts';
import { Retry } from './retry.ts';
import { StreamTimer } from './stream-timer.ts';
import { SubscribedUris } from './subscribed-uris.ts';

/** Servers add tools just after a session has begun, and only its own stream tells of those. */
export const FIRST_NEWS = { waitMs: 2000 };
/** A change reaches a member's replicas one by one, and the health check hears only one of them. */
const LATER_NEWS_MS = 2 * 60_000;
const ROOTS_CHANGED = Message.of({ method: 'notifications/roots/list_changed' });

/** The client's own session, which its sessions with members belong to. */
export interface ClientSide {
  readonly kind: ChannelKind;
  readonly owner: Owner;
  readonly self: Self;
  readonly revision: string | undefined;
  readonly logLevel: string | undefined;
  /** Whether it has a stream open that waits for news. */
  readonly isListening: boolean;
  /** It is the health check's, whose streams bring news of lists to the sessions that have none. */
  readonly watchesForAll: boolean;
  notify(message: Message): void;
  announce(kind: ItemKind): void;
  forget(session: MemberSession): void;
}

export class MemberSession implements ToolSource, NewsListener {
  /** By their prefixed names. */
  readonly tools = new ToolCache();
  readonly lists: MemberLists = new MemberLists(this);
  readonly member: MemberServer;
  readonly client: ClientSide;
  isClosed = false;
  private readonly timer: StreamTimer = new StreamTimer(this);
  private opened: OpenSession | undefined;
  private preparing: Promise<OpenSession> | undefined;
  private subscribed: SubscribedUris | undefined;
  private retry: Retry | undefined;
  /** It has done more than list, so it may have state at the member, and news of its own. */
  private isUsed = false;
  private stopHandshake: (() => void) | undefined;
  private rootsNotice: 'sending' | 'again' | undefined;

  constructor(member: MemberServer, client: ClientSide) {
    this.member = member;
    this.client = client;
    member.sessions.add(this);
  }

  /** Whether the member knows of this client at all. */
  get isOpen(): boolean {
    return this.opened !== undefined;
  }

  /** Takes a request in the member's own names, and answers in the aggregate's. */
  post(request: Message, headers: Headers, reply: Reply, mayRepeat = true): void {
    if (!this.isUsed && !LISTS.has(request.method ?? '')) {
      this.isUsed = true;
      this.follow();
    }
    const send = (opened: OpenSession) => {
      if (opened.headers && request.method?.endsWith('subscribe'))
        (this.subscribed ??= new SubscribedUris()).note(request.edited());
      const inner = new MemberReply(reply, opened, request, this.client.kind);
      if (mayRepeat)
        inner.onSessionLost = () => orRefuse(reply, request.id?.text, () => this.post(request, headers, reply, false));
      opened.channel.post(request, opened.withAgreed(headers), inner);
    };
    const opened = this.ready();
    if (opened instanceof Promise) afterWait(reply, request, opened, send);
    else send(opened);
  }

  /** False if the session that began the answer is gone. */
  resume({ generation, request, own }: Resumed, reply: Reply): boolean {
    const { opened } = this;
    if (opened?.generation !== generation) return false;
    const headers = { ...opened.headers, 'last-event-id': own };
    opened.channel.listen(headers, new ResumedReply(reply, opened, request, this.client.kind));
    return true;
  }

  /** For an answer to a question, which only the session that asked it may get. */
  async passAnswer(message: Message, generation: number): Promise<void> {
    const { opened } = this;
    if (opened && opened.generation === generation) await sendOneWay(opened.send, message);
  }

  /** However many there are, one notice at a time waits for a slow member. */
  rootsChanged(): void {
    if (this.rootsNotice) this.rootsNotice = 'again';
    if (this.rootsNotice || !this.opened?.headers) return;
    this.rootsNotice = 'sending';
    void sendOneWay(this.opened.send, ROOTS_CHANGED).then(() => {
      const isOwed = this.rootsNotice === 'again';
      this.rootsNotice = undefined;
      if (isOwed) this.rootsChanged();
    });
  }

  cancel(wireId: string, reason?: string): void {
    this.opened?.channel.cancel(wireId, reason);
  }

  /** Brings the member in line with the client's log level and GET stream. */
  follow(): void {
    if (this.isClosed || this.client.kind !== 'session') return;
    if (!this.needsStream) this.dropStream();
    if (!this.opened && !(this.needsStream && this.retry)) return;
    Promise.resolve(this.ready()).then(
      (opened) => this.listen(opened),
      () => this.followSoon(),
    );
  }

  /** News from the health check's stream. */
  listChanged(kind: ItemKind): void {
    if (!this.opened?.headers) return;
    if (this.isUsed) {
      const wasResting = this.timer.state === 'resting';
      this.timer.hold(LATER_NEWS_MS);
      if (wasResting) this.follow();
    }
    if (this.opened.stream?.isFlowing) return;
    if (kind === 'tools') this.tools.changed();
    this.lists.changed();
    this.client.announce(kind);
  }

  news(message: Message): void {
    if (this.client.watchesForAll) this.member.spread(message);
    else this.client.notify(message);
  }

  streamFlows(isFlowing: boolean): void {
    if (this.client.watchesForAll) this.member.setFlowing(isFlowing);
  }

  /** The member begins the stream with what the session has missed. */
  streamMayRest(): void {
    if (!this.client.watchesForAll) this.timer.hold(FIRST_NEWS.waitMs);
  }

  streamEnded(): void {
    this.followSoon();
  }

  close(): void {
    this.isClosed = true;
    this.member.sessions.delete(this);
    this.client.forget(this);
    this.retry?.stop();
    this.timer.stop();
    this.lists.close();
    this.stopHandshake?.();
    this.opened?.stream?.abandon();
    this.opened?.channel.close();
    this.opened = undefined;
  }

  /**
   * A stream costs a connection. Most sessions never do more than list most members, and where a server has no
   * stream, its proxy tells a session only what it tells the health check.
   */
  private get needsStream(): boolean {
    const { client, member, isUsed, opened, timer } = this;
    if (!client.isListening) return false;
    if (client.watchesForAll || !member.isWatched || timer.state === 'held') return true;
    const mayRest = opened?.stream?.isOpen ? opened.stream.idleMs !== undefined : timer.state === 'resting';
    return isUsed && !mayRest;
  }

  private dropStream(): void {
    const stream = this.opened?.stream;
    if (!stream?.isOpen) return;
    stream.abandon();
    if (stream.idleMs && this.timer.state !== 'held') this.timer.rest(stream.idleMs);
  }

  private ready(): OpenSession | Promise<OpenSession> {
    if (this.isClosed) return Promise.reject(this.failure(serverFailure('It is no longer a member')));
    if (this.preparing) return this.preparing;
    const { opened, client } = this;
    if (client.kind !== 'session') return opened ?? this.open();
    if (opened && opened.logLevel === client.logLevel) return opened;
    return (this.preparing = this.prepare().finally(() => (this.preparing = undefined)));
  }

  private open(): OpenSession {
    const channel = this.member.open(this.client.kind, this.client.owner);
    this.tools.follow(channel.tools);
    const opened = new OpenSession(channel, this.member.config.prefix, this.lists);
    channel.onLost = () => this.lose(opened);
    return (this.opened = opened);
  }

  private async prepare(): Promise<OpenSession> {
    const opened = this.opened ?? (await this.begin());
    while (opened.logLevel !== this.client.logLevel) {
      opened.logLevel = this.client.logLevel;
      await opened.tell('logging/setLevel', { level: opened.logLevel });
    }
    return opened;
  }

  private async begin(): Promise<OpenSession> {
    const opened = this.open();
    try {
      const { self, revision } = this.client;
      opened.headers = (await beginSession(this.untilClosed(opened.channel), self, revision)).profile.headers;
      if (this.isClosed) throw serverFailure('It is no longer a member');
    } catch (error) {
      opened.channel.close();
      this.opened = undefined;
      throw this.failure(error);
    } finally {
      this.stopHandshake = undefined;
    }
    if (opened === this.opened) this.timer.hold(FIRST_NEWS.waitMs);
    this.listen(opened);
    await Promise.all([...(this.subscribed?.uris ?? [])].map((uri) => opened.tell('resources/subscribe', { uri })));
    return opened;
  }

  /** A server has minutes to start, and a connection must not be held that long for a client that has gone. */
  private untilClosed(channel: Channel): ToolSource {
    return {
      tools: channel.tools,
      post: (message, headers, reply) => {
        const inner = new InnerReply(reply);
        this.stopHandshake = () => {
          inner.abandon();
          reply.refuse(serverFailure('It is no longer a member'), message.id?.text);
        };
        channel.post(message, headers, inner);
      },
    };
  }

  private listen(opened: OpenSession): void {
    if (opened !== this.opened || opened.stream?.isOpen || !this.needsStream) return;
    const { headers = {}, channel } = opened;
    if (this.timer.state === 'resting') this.timer.stop();
    const lastId = opened.stream?.lastEventId;
    opened.stream = new NewsStream(opened, this);
    channel.listen(lastId ? { ...headers, 'last-event-id': lastId } : headers, opened.stream);
  }

  private followSoon(): void {
    if (!this.isClosed) (this.retry ??= new Retry()).schedule(() => this.follow());
  }

  private lose(opened: OpenSession): void {
    if (opened !== this.opened) return;
    this.opened?.stream?.abandon();
    this.opened = undefined;
    // Only the retry opens the next session, or each loss would begin a chain of its own.
    this.timer.stop();
    this.tools.changed();
    this.lists.lost();
    this.followSoon();
  }

  private failure(error: unknown) {
    return memberFailure(this.member.config.prefix, refusalOf(error));
  }
}
