/** A session lasts through two wakings that fail. */
const SHARE_OF_IDLE_TIME = 1 / 3;
/** Only a waking finds that the one replica which held the session is gone. */
const MAX_REST_MS = 5 * 60_000;

/** Holds a member's GET stream open for a while, or has it opened again after a rest. */
export class StreamTimer {
  state: 'held' | 'resting' | undefined;
  private heldUntil = 0;
  private timer: NodeJS.Timeout | undefined;
  private readonly session: { follow(): void };

  constructor(session: StreamTimer['session']) {
    this.session = session;
  }

  /** For at least this long. */
  hold(ms: number): void {
    const until = performance.now() + ms;
    if (this.state === 'held' && until <= this.heldUntil) return;
    this.heldUntil = until;
    this.start('held', ms);
  }

  /** `idleMs` is how long the member keeps a session that has no stream. */
  rest(idleMs: number): void {
    // Many streams begin to rest at the same moment.
    this.start('resting', Math.min(idleMs * SHARE_OF_IDLE_TIME, MAX_REST_MS) * (0.75 + Math.random() / 4));
  }

  stop(): void {
    clearTimeout(this.timer);
    this.state = this.timer = undefined;
  }

  private start(state: StreamTimer['state'], ms: number): void {
    this.stop();
    this.state = state;
    this.timer = setTimeout(() => {
      this.stop();
      this.session.follow();
    }, ms).unref();
  }
}
