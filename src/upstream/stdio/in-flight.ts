/** A power of two. */
const SLOTS = 64;

interface Entry<Value> {
  id: number;
  value: Value;
}

/**
 * Values by a rising number. The latest lie in a ring, and one that outlasts a lap moves to an object. Not a Map: under
 * constant adding and deleting, each table that V8 discards points to the next, so one that has reached the old
 * generation drags every later request there, at a fifth of the proxy's CPU.
 */
export class InFlight<Value> {
  size = 0;
  private readonly ring = Array.from<Entry<Value> | undefined>({ length: SLOTS });
  private readonly lapped: Record<number, Value> = {};

  get(id: number): Value | undefined {
    const entry = this.ring[id & (SLOTS - 1)];
    return entry?.id === id ? entry.value : this.lapped[id];
  }

  add(id: number, value: Value): void {
    const earlier = this.ring[id & (SLOTS - 1)];
    if (earlier) this.lapped[earlier.id] = earlier.value;
    this.ring[id & (SLOTS - 1)] = { id, value };
    this.size++;
  }

  take(id: number): Value | undefined {
    const value = this.get(id);
    if (value === undefined) return undefined;
    if (this.ring[id & (SLOTS - 1)]?.id === id) this.ring[id & (SLOTS - 1)] = undefined;
    else delete this.lapped[id];
    this.size--;
    return value;
  }

  /** Oldest first. */
  entries(): [number, Value][] {
    const all = Object.entries(this.lapped).map(([id, value]): [number, Value] => [Number(id), value]);
    for (const entry of this.ring) if (entry) all.push([entry.id, entry.value]);
    return all.sort(([first], [second]) => first - second);
  }
}
