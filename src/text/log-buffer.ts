import type { Writable } from 'node:stream';
import { escapeCharacter } from './printable.ts';

/** With this much unread, new requests wait. */
const FULL_BYTES = 4 * 1024 * 1024;
/** Room for the lines of requests that were already under way. Past it, lines are dropped and counted. */
const MAX_BYTES = 16 * 1024 * 1024;
const CHECK_MS = 20;
/** JSON escapes only the C0 controls; a terminal obeys the C1 ones too. */
const UNESCAPED = /[\u007f-\u009f\u2028\u2029]/g;

/** Log lines on their way to a reader that may stall. The lines of one turn of the event loop leave in one write. */
export class LogBuffer {
  /** All that it was given, the lost ones too. */
  lines = 0;
  lostLines = 0;
  private readonly output: Writable;
  private waiting = '';
  private reportedLines = 0;
  private isBroken = false;
  private draining: Promise<void> | undefined;

  constructor(output: Writable) {
    this.output = output;
    output.on('error', () => (this.isBroken = true));
  }

  get isFull(): boolean {
    return this.unreadBytes > FULL_BYTES;
  }

  write(line: string): void {
    this.lines++;
    if (this.isBroken || this.unreadBytes > MAX_BYTES) {
      this.lostLines++;
      return void this.whenNotFull();
    }
    if (!this.waiting) setImmediate(() => this.flush());
    this.waiting += line;
  }

  flush(): void {
    const { waiting } = this;
    // A search costs less than a replacement that finds nothing.
    if (waiting)
      this.output.write(waiting.search(UNESCAPED) < 0 ? waiting : waiting.replace(UNESCAPED, escapeCharacter));
    this.waiting = '';
  }

  whenNotFull(): Promise<void> {
    return (this.draining ??= new Promise((resolve) => {
      const timer = setInterval(() => {
        if (this.isFull) return;
        clearInterval(timer);
        this.draining = undefined;
        this.reportLoss();
        resolve();
      }, CHECK_MS).unref();
    }));
  }

  /** Waits until all is read, or nothing has been for `patienceMs`. True if no line was ever lost. */
  async drain(patienceMs: number): Promise<boolean> {
    this.reportLoss();
    this.flush();
    let [unread, readAt] = [this.unreadBytes, performance.now()];
    while (unread > 0 && performance.now() - readAt < patienceMs) {
      await new Promise((resolve) => setTimeout(resolve, CHECK_MS));
      if (this.unreadBytes < unread) readAt = performance.now();
      unread = this.unreadBytes;
    }
    return unread === 0 && this.lostLines === 0;
  }

  private get unreadBytes(): number {
    return this.isBroken ? 0 : this.waiting.length + this.output.writableLength;
  }

  private reportLoss(): void {
    const lines = this.lostLines - this.reportedLines;
    if (lines === 0 || this.isBroken) return;
    this.reportedLines = this.lostLines;
    this.waiting += `${JSON.stringify({ level: 'error', time: Date.now(), lines, msg: 'log lines lost' })}\n`;
    this.flush();
  }
}
