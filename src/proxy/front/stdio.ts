// `run --stdio`: the same pipeline, for a desktop client that speaks on our stdin and stdout.
import type { Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { ANONYMOUS } from '../../auth/caller.ts';
import type { JsonNode } from '../../mcp/json.ts';
import { LineReader } from '../../mcp/lines.ts';
import { serverFailure } from '../../mcp/refusal.ts';
import { answerId, scanBody } from '../../mcp/request.ts';
import { META, versionHeader } from '../../mcp/revision.ts';
import { logBuffer } from '../../text/log.ts';
import type { Arrival } from '../arrival.ts';
import type { Proxy } from '../proxy.ts';
import { tooLarge } from './body.ts';
import { LineReply } from './line-reply.ts';

const MAX_QUEUED = 100;
/** At the end of the input, for the server to accept the last notifications. */
const LAST_WORDS_MS = 2000;

/** Resolves when the client has closed its end and every call has been answered. */
export function serveStdio(proxy: Proxy, input: Readable, output: Writable): Promise<void> {
  const client = new StdioClient(proxy, output, (isBacklogged) => (isBacklogged ? input.pause() : input.resume()));
  const maxBytes = () => proxy.settings.config.http.maxBodyBytes;
  const reader = new LineReader(
    {
      line: (bytes) => client.take(bytes),
      tooLong: (part) => part === 'start' && client.turnAway(tooLarge(maxBytes())),
    },
    maxBytes,
  );
  input.on('data', (chunk: Buffer) => reader.push(chunk));
  return new Promise((resolve) => {
    output.on('error', () => resolve());
    input.on('end', () => {
      reader.push(Buffer.from('\n'));
      void client.allAnswered().then(resolve);
    });
  });
}

/** Does for a stdio client what an HTTP client does itself: holds a session, listens, and starts again if it is lost. */
class StdioClient {
  private readonly proxy: Proxy;
  private readonly output: Writable;
  private readonly onBacklog: (isBacklogged: boolean) => void;
  private readonly open = new Map<LineReply, Promise<void> | undefined>();
  /** Notifications and responses that the server has not yet accepted. */
  private readonly oneWay = new Set<Promise<void>>();
  private sessionId: string | undefined;
  private version: string | undefined;
  /** The client's `initialize` and `initialized`, to be said again for it. */
  private handshake: JsonNode[] = [];
  /** A client may send on before `initialize` is answered; what follows it needs its session. */
  private turn = Promise.resolve();
  private queued = 0;

  constructor(proxy: Proxy, output: Writable, onBacklog: StdioClient['onBacklog']) {
    this.proxy = proxy;
    this.output = output;
    this.onBacklog = onBacklog;
    output.on('drain', () => [...this.open.keys()].forEach((reply) => reply.drain()));
  }

  take(line: Buffer): void {
    if (line.length <= 8 && line.toString('latin1').trim() === '') return;
    try {
      const root = scanBody(line);
      for (const message of root.isArray ? root.children : [root]) this.enqueue(() => this.handle(message));
    } catch (error) {
      this.turnAway(error);
    }
  }

  turnAway(error: unknown): void {
    this.proxy.turnAway(this.arrival('POST'), error, new LineReply(this.output, true));
  }

  async allAnswered(): Promise<void> {
    // The last lines may hold an answer to a question. After them none can come.
    await this.turn;
    this.proxy.questions.close();
    const calls = () => [...this.open.values()].filter((answered) => answered !== undefined);
    while (this.queued > 0 || calls().length > 0) await Promise.all([this.turn, ...calls()]);
    await Promise.race([Promise.all(this.oneWay), sleep(LAST_WORDS_MS)]);
  }

  private enqueue(step: () => Promise<void>): void {
    if (++this.queued === MAX_QUEUED) this.onBacklog(true);
    this.turn = this.turn.then(async () => {
      if (logBuffer.isFull) await logBuffer.whenNotFull();
      await step();
      if (--this.queued === 0) this.onBacklog(false);
    });
  }

  private async handle(root: JsonNode, isRetry = false): Promise<void> {
    const method = root.member('method')?.string;
    const isOwed = root.member('method') !== undefined && root.member('id') !== undefined;
    if (method === 'initialize') this.handshake = [root];
    else if (method === 'notifications/initialized') this.handshake = [...this.handshake.slice(0, 1), root];
    const { sessionId } = this;
    const reply = new LineReply(this.output, isOwed);
    reply.claim.add(root.size);
    const call = this.proxy.handle(this.arrival('POST', sessionId, root), root, reply);
    const settled = reply.ended.then(() => {
      this.open.delete(reply);
      this.oneWay.delete(reply.ended);
      if (!reply.sessionLoss || !isOwed) return;
      // The server says that it did not act on it, but a call is never sent twice.
      const mayRetry = !isRetry && (method !== 'tools/call' || call.wireId === undefined);
      if (!mayRetry)
        new LineReply(this.output, true).refuse(
          serverFailure('The server lost the session. Send the request again.'),
          answerId(root),
        );
      this.enqueue(() => this.renewSession(sessionId).then(() => (mayRetry ? this.handle(root, true) : undefined)));
    });
    this.open.set(reply, isOwed && !call.isListener ? settled : undefined);
    if (!isOwed) this.oneWay.add(reply.ended);
    if (method === 'initialize' || method === 'notifications/initialized') await reply.ended;
    if (method === 'initialize') this.useSession(reply);
  }

  private async renewSession(lostId: string | undefined): Promise<void> {
    if (this.sessionId !== lostId) return;
    let opened: LineReply | undefined;
    for (const root of this.handshake) {
      const unheard = new LineReply(this.output, false);
      this.proxy.handle(this.arrival('POST', opened?.sessionId, root), root, unheard);
      await unheard.ended;
      opened ??= unheard;
      if (!opened.version) return;
    }
    if (opened) this.useSession(opened);
  }

  private useSession({ sessionId, version }: LineReply): void {
    this.sessionId = version && sessionId;
    this.version = version;
    if (!version) return;
    const stream = new LineReply(this.output, false);
    this.open.set(stream, undefined);
    void stream.ended.then(() => this.open.delete(stream));
    this.proxy.handle(this.arrival('GET', sessionId), undefined, stream);
  }

  private arrival(verb: string, sessionId?: string, root?: JsonNode): Arrival {
    const claimed = claimedVersion(root);
    const version = claimed && /^[-\w.]+$/.test(claimed) ? claimed : this.version;
    return {
      verb,
      headers: versionHeader(version),
      sessionId,
      sourceIp: '',
      caller: ANONYMOUS,
      isStdio: true,
    };
  }
}

function claimedVersion(root: JsonNode | undefined): string | undefined {
  try {
    return root?.member('params')?.member('_meta')?.member(META.version)?.string;
  } catch {
    return undefined; // The pipeline refuses it, with the cause.
  }
}
