import { randomBytes } from 'node:crypto';
import type { ProxyConfig } from '../api/config.ts';
import type { SecretReader } from '../api/names.ts';
import type { MemberStatus } from '../api/status.ts';
import { type Caller, signedAs } from '../auth/caller.ts';
import { JsonError, type JsonNode } from '../mcp/json.ts';
import { invalidRequest, Refusal, serverFailure, sessionNotFound } from '../mcp/refusal.ts';
import type { BaseReply } from '../mcp/reply.ts';
import { sessionEdge } from '../mcp/session/edge.ts';
import { memoryBudget } from '../net/memory-budget.ts';
import { atEndOfTurn } from '../net/turn.ts';
import { recordWriterOf, type Logger } from '../text/log.ts';
import { connect, type Connection, type LocalTarget } from '../upstream/connect.ts';
import type { Arrival } from './arrival.ts';
import { Call, type CallHost } from './call.ts';
import { parseAtEdge } from './client-edge.ts';
import { OpenQuestions } from './confirm/open-questions.ts';
import { Rounds } from './confirm/rounds.ts';
import { HealthCheck } from './health-check.ts';
import { OpenCalls } from './open-calls.ts';
import { confirmDecision, runReply } from './pipeline.ts';
import { RateLimiter } from './rate-limiter.ts';
import { auditRecord, type AuditRecord } from './records/audit.ts';
import type { Tracing } from './records/tracing.ts';
import { Rollout, type Mounted } from './rollout.ts';
import { route } from './route.ts';
import { findSession } from './sessions/find-session.ts';
import { Listeners } from './sessions/listeners.ts';
import { issueClientTag, issueSessionId } from './sessions/session-id.ts';
import { Sessions, type Session } from './sessions/sessions.ts';
import { isMovable } from './sessions/take-over.ts';
import { compileSettings, type Settings } from './settings.ts';
import { endUnlessConfirmed } from './steps/authenticate-again.ts';
import { upstreamContextOf } from './upstream-context.ts';

/** Load balancers cut a connection that is quiet for 30 or 60 seconds. */
export const KEEP_ALIVE = { afterMs: 20_000 };

export interface ProxyOptions extends Mounted {
  target: LocalTarget;
  log: Logger;
  /** The `server` of the configs that are meant for this target. By default, that of the first. */
  server?: string;
  /** Where other replicas reach this one. */
  address?: string;
  /** The key that replicas share. Without one, this proxy makes its own. */
  signingKey?: () => string;
  /** False where nothing reads readiness, to save the server a session. */
  checksHealth?: boolean;
}

/** One server, the policy in force, and the sessions and calls that are open. */
export class Proxy implements CallHost {
  settings: Settings;
  tracing: Tracing | undefined;
  healthCheck: HealthCheck | undefined;
  onAudit: ((record: AuditRecord, call: Call) => void) | undefined;
  readonly log: Logger;
  readonly address: string;
  readonly transport: string;
  readonly rateLimiter = new RateLimiter();
  readonly questions = new OpenQuestions();
  readonly rounds = new Rounds();
  readonly confirm = confirmDecision;
  readonly passReply = runReply;
  private readonly calls = new OpenCalls();
  readonly sessions = new Sessions(
    () => this.settings.config.limits,
    (session) => this.refuseUnsent(session),
  );
  private readonly listeners = new Listeners();
  private readonly timer = setInterval(() => this.sweep(), 1000).unref();
  private connection!: Connection;
  private readonly rollout: Rollout;
  private readonly writeAudit: (record: AuditRecord) => void;
  private readonly readKey: () => string;

  static async start(options: ProxyOptions): Promise<Proxy> {
    const { target, config, log, checksHealth = true } = options;
    const rollout = new Rollout(options.server ?? config.server);
    const ownKey = randomBytes(32).toString('hex');
    const readKey = () => options.signingKey?.() || ownKey;
    const proxy = new Proxy(options, await compileSettings(rollout.terms(options), log, readKey), rollout, readKey);
    if (wantsTracing()) proxy.tracing = (await import('./records/tracing.ts')).startTracing(config.name, log);
    proxy.connection = await connect(target, proxy.settings.credentials, upstreamContextOf(proxy));
    proxy.useMembers();
    if (checksHealth)
      proxy.healthCheck = new HealthCheck(proxy.connection.upstream, log, proxy.settings.credentialSource);
    return proxy;
  }

  private constructor(
    { target, log, address = '' }: ProxyOptions,
    settings: Settings,
    rollout: Rollout,
    readKey: () => string,
  ) {
    this.settings = useLimits(settings);
    this.log = log;
    // The audit trail does not depend on how quiet the log is set to be.
    this.writeAudit = recordWriterOf(log);
    this.address = address;
    this.readKey = readKey;
    this.transport = target.transport;
    this.rollout = rollout;
  }

  get signingKey(): string {
    return this.readKey();
  }

  /** False if it started on another server's config, and so hides everything. */
  get hasOwnPolicy(): boolean {
    return this.rollout.isOurs(this.settings.config);
  }

  /** For an aggregate: how each member answered the health check. */
  get memberStatus(): MemberStatus[] | undefined {
    return this.connection.aggregate?.status;
  }

  /** Calls that a drain waits for. */
  get callsInFlight(): number {
    return this.calls.size - this.listeners.size;
  }

  /** Swaps the policy under open sessions. If it throws, nothing has changed. */
  async configure(config: ProxyConfig, readSecret: SecretReader, more?: Partial<Mounted>): Promise<void> {
    const previous = this.settings;
    const forget = this.rollout.checkpoint();
    const terms = this.rollout.terms({ ...more, config, readSecret }, previous.config);
    const compiled = await compileSettings(terms, this.log, this.readKey, previous).catch((error: unknown) => {
      forget();
      throw error;
    });
    const settings = (this.settings = useLimits(compiled));
    previous.chain?.retire();
    this.connection.updateCredentials?.(settings.credentials);
    if (previous.credentialSource ?? settings.credentialSource) {
      this.sessions.changeCredentials(previous.credentialSource, settings.credentialSource);
      this.healthCheck?.useCredentials(settings.credentialSource);
    }
    this.useMembers();
    if (config.remote) this.healthCheck?.checkSoon();
    // Also those whose server has sent nothing yet.
    for (const call of this.calls.where(({ isListener }) => isListener)) endUnlessConfirmed(call);
    // Clients hear of a change once, when it is whole.
    if (!more?.isTentative) this.listeners.policyChanged(previous, settings, config);
  }

  /** `root` is the message of a POST. */
  handle(arrival: Arrival, root: JsonNode | undefined, client: BaseReply): Call {
    const parsed = parseAtEdge(arrival, root, this.tracing);
    const call = this.own(new Call(this, arrival, parsed, client), client);
    try {
      if (parsed.error) throw parsed.error;
      if (call.isOpen) route(call, this.calls, this.sessions);
    } catch (thrown) {
      call.fail(thrown);
    }
    return call;
  }

  /** For a request that the front turns away. It is audited like any other. */
  turnAway(arrival: Arrival, error: unknown, client: BaseReply): void {
    this.own(new Call(this, arrival, { edge: sessionEdge }, client), client).fail(error);
  }

  sessionFor(call: Call): Session {
    return findSession(call, this.sessions, this.connection.upstream, this.newSessionId);
  }

  readonly newSessionId = (caller: string, takesForms?: boolean) =>
    issueSessionId(this.signingKey, this.address, caller, takesForms);

  idOf({ key, channel, takesForms }: Session, caller: Caller, isUnknownYet: boolean): string {
    return channel.keepsState || isUnknownYet ? key : issueClientTag(signedAs(caller), takesForms);
  }

  streaming(call: Call): void {
    if (call.isListener) this.listeners.add(call, this.settings);
  }

  finished(call: Call): void {
    this.calls.remove(call);
    if (call.isListener) this.listeners.remove(call);
    const { session, outcome } = call;
    if (session) {
      session.busy--;
      session.usedAt = performance.now();
      if (!outcome.response && outcome.ending !== 'cancelled' && !outcome.refusal) this.calls.detach(call);
      const isOpening = call.method === 'initialize' && call.edge.family === 'session';
      if (isOpening && !(outcome.response?.result && outcome.offeredId === session.key)) this.sessions.close(session);
    }
    const record = auditRecord(call, outcome, this.settings.config);
    this.writeAudit(record);
    this.onAudit?.(record, call);
    call.span?.end(record, call.decision?.tool?.exposedAs);
  }

  asRefusal(error: unknown): Refusal {
    if (error instanceof Refusal) return error;
    // The deeper levels of a request are scanned only when a step looks into them.
    if (error instanceof JsonError) return invalidRequest(error.message);
    this.log.error({ stack: error instanceof Error ? error.stack : String(error) }, 'request failed');
    return new Refusal(500, 'Internal error', { decision: 'failed' });
  }

  /** For a process that stops without draining: each call is still answered and audited. */
  cutCalls(): void {
    for (const call of this.calls.where(({ isListener }) => !isListener)) {
      if (call.outcome.response) call.stop();
      else call.refuse(serverFailure('No answer: the proxy is stopping. The server may have acted on the request.'));
    }
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    this.listeners.endAll((session) => this.address !== '' && isMovable(session, this.connection.upstream));
    this.questions.close();
    this.healthCheck?.close();
    this.sessions.closeAll();
    this.connection.upstream.close();
    await new Promise<void>(atEndOfTurn);
    await this.tracing?.flush();
  }

  private useMembers(): void {
    const { members = [], config } = this.settings;
    this.connection.aggregate?.update({ members, name: config.name, offersAlways: config.bridge === 'Always' });
  }

  private own(call: Call, client: BaseReply): Call {
    this.calls.add(call);
    client.watch(call);
    return call;
  }

  private refuseUnsent(session: Session): void {
    if (session.busy === 0) return;
    const isUnsent = (call: Call) =>
      call.session === session && call.request !== undefined && call.wireId === undefined;
    for (const call of this.calls.where(isUnsent)) call.refuse(sessionNotFound());
  }

  private sweep(): void {
    this.sessions.endIdle();
    this.rounds.dropExpired();
    this.calls.endExpired(Date.now());
    this.listeners.recheckTokens(Date.now());
    const cutoff = performance.now() - KEEP_ALIVE.afterMs;
    for (const call of this.calls.where(({ startedAt, isListener }) => startedAt < cutoff && !isListener))
      call.keepAlive();
  }
}

function useLimits(settings: Settings): Settings {
  const { http, limits } = settings.config;
  memoryBudget.largestBytes = Math.max(http.maxBodyBytes, limits.maxReplyBytes);
  return settings;
}

function wantsTracing({ env } = process): boolean {
  const isOff = env.OTEL_SDK_DISABLED?.toLowerCase() === 'true' || env.OTEL_TRACES_EXPORTER === 'none';
  return (
    !isOff &&
    Boolean(env.OTEL_EXPORTER_OTLP_ENDPOINT || env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT || env.OTEL_TRACES_EXPORTER)
  );
}
