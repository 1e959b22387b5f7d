// One budget for the bytes of every message that this process holds. The figures suit a pod of 512 MiB.

const MIB = 1024 * 1024;
/** A message this small is always read: cancellations, which free memory, are among them. */
export const TINY_BYTES = 2048;
/** A message this small never waits behind large ones. */
const SMALL_BYTES = 64 * 1024;
/** Until this much is held, large messages are read side by side. From there on, they take turns. */
const FREE_BYTES = 48 * MIB;
/** With this much held, besides one message of the largest size, a reader is refused at once. */
const FULL_BYTES = 192 * MIB;
const MAX_WAIT_MS = 15_000;

/** Where the bytes of a message come from. */
export interface Source {
  pause(): void;
  resume(): void;
  /** The message cannot be held. The source drops what it has of it, and answers 503. */
  overBudget(): void;
}

/** The readers of one direction that wait for memory. One at a time may finish its message, so none waits on another. */
class Queue {
  readonly waiting = new Set<Intake>();
  turn: Intake | undefined;
  /** No turn begins while complete messages hold more than this. */
  private readonly ceiling: number;
  private timer: NodeJS.Timeout | undefined;
  private isStuck = false;

  constructor(ceiling: number) {
    this.ceiling = ceiling;
  }

  join(intake: Intake): void {
    if (!this.turn && this.waiting.size === 0 && this.hasRoom(intake.bytes)) return this.begin(intake);
    if (this.isStuck) return intake.refuse();
    this.waiting.add(intake);
    intake.source.pause();
    this.timer ??= setTimeout(() => this.refuseAll(), MAX_WAIT_MS).unref();
    this.advance();
  }

  advance(): void {
    if (this.turn || (this.waiting.size === 0 && !this.isStuck) || !this.hasRoom(0)) return;
    this.isStuck = false;
    const next = this.waiting.values().next().value;
    if (!next) return;
    this.waiting.delete(next);
    this.begin(next);
    next.resumeSoon();
  }

  leave(intake: Intake): void {
    if (this.turn === intake) this.turn = undefined;
    this.waiting.delete(intake);
    if (this.waiting.size > 0) return this.advance();
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private begin(intake: Intake): void {
    this.turn = intake;
    this.isStuck = false;
    this.timer?.refresh();
  }

  private hasRoom(alsoIncomplete: number): boolean {
    let complete = memoryBudget.usedBytes - alsoIncomplete;
    for (const intake of this.waiting) complete -= intake.bytes;
    return complete <= this.ceiling;
  }

  private refuseAll(): void {
    this.timer = undefined;
    this.isStuck = this.waiting.size > 0;
    const refused = [...this.waiting];
    this.waiting.clear();
    for (const intake of refused) intake.refuse();
  }
}

export const memoryBudget = {
  usedBytes: 0,
  /** The largest request or reply that the policy allows. */
  largestBytes: 64 * MIB,
  // Replies may go higher, since it is a reply that frees its request.
  requests: new Queue(96 * MIB),
  replies: new Queue(128 * MIB),

  get isShort(): boolean {
    return this.usedBytes > 2 * FREE_BYTES;
  },

  get isFull(): boolean {
    return this.usedBytes > FULL_BYTES + this.largestBytes;
  },
};

/** What one request holds of the budget. Releasing it gives back all, whoever added it. */
export class Claim {
  private bytes = 0;
  private isReleased = false;

  add(bytes: number): void {
    if (this.isReleased) return;
    this.bytes += bytes;
    memoryBudget.usedBytes += bytes;
    if (bytes >= 0) return;
    memoryBudget.replies.advance();
    memoryBudget.requests.advance();
  }

  release(): void {
    this.add(-this.bytes);
    this.isReleased = true;
  }
}

/** Charges a message to a claim while it is being read, and holds its source back when memory is short. */
export class Intake {
  bytes = 0;
  readonly source: Source;
  private readonly claim: Claim;
  private readonly queue: Queue;

  constructor(claim: Claim, direction: 'requests' | 'replies', source: Source) {
    this.claim = claim;
    this.queue = memoryBudget[direction];
    this.source = source;
  }

  /** How much of an incomplete message is held now. Less than before means that one has ended; 0, that none is held. */
  hold(bytes: number): void {
    const { queue } = this;
    const added = bytes - this.bytes;
    const wasWaiting = added < 0 && queue.waiting.has(this);
    this.bytes = bytes;
    this.claim.add(added);
    if (added < 0) queue.leave(this);
    if (wasWaiting) this.resumeSoon();
    if (bytes <= TINY_BYTES || memoryBudget.usedBytes <= FREE_BYTES || queue.turn === this) return;
    if (memoryBudget.isFull) this.refuse();
    else if (bytes > SMALL_BYTES) queue.join(this);
  }

  /** Not at once: memory is often freed inside another reader's parser, which cannot be entered twice. */
  resumeSoon(): void {
    setImmediate(() => this.source.resume());
  }

  refuse(): void {
    this.hold(0);
    this.source.overBudget();
  }
}
