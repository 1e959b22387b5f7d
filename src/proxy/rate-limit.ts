import { Refusal } from '../mcp/refusal.ts';

const MINUTE_MS = 60_000;
const SWEEP_ABOVE = 10_000;

/** Token buckets. Each is kept as the time at which it will be full again, so a full one needs no entry. */
export class RateLimiter {
  private readonly fullAt = new Map<string, number>();
  private sweptAt = 0;

  /** Throws a Refusal if the bucket is empty. */
  take(bucket: string, perMinute: number, now = performance.now()): void {
    const fullAt = Math.max(this.fullAt.get(bucket) ?? 0, now) + MINUTE_MS / perMinute;
    const waitMs = fullAt - now - MINUTE_MS;
    if (waitMs > 1e-4) {
      const headers = { 'retry-after': String(Math.ceil(waitMs / 1000)) };
      throw new Refusal(429, `Rate limit exceeded: ${perMinute} requests a minute`, { decision: 'limited', headers });
    }
    this.fullAt.set(bucket, fullAt);
    if (this.fullAt.size < SWEEP_ABOVE || now - this.sweptAt < MINUTE_MS) return;
    this.sweptAt = now;
    for (const [key, time] of this.fullAt) if (time <= now) this.fullAt.delete(key);
  }
}
