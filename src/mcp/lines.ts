const LF = 0x0a;
const CR = 0x0d;
const BOM = Buffer.from([0xef, 0xbb, 0xbf]);
const END_BYTES = 128;

export interface LineHandler {
  line(bytes: Buffer): void;
  /** A line passed the limit. Called at once with its start, and again with its end when that comes. */
  tooLong(part: 'start' | 'end', bytes: Buffer): void;
}

/** Cuts a byte stream into lines. An event stream also ends a line at a lone CR. */
export class LineReader {
  private readonly handler: LineHandler;
  private readonly maxBytes: number;
  private readonly crEndsLine: boolean;
  private held: Buffer[] = [];
  private heldBytes = 0;
  private overflowed = false;
  private afterCr = false;
  private isFirstLine = true;

  constructor(handler: LineHandler, maxBytes: number, crEndsLine = false) {
    this.handler = handler;
    this.maxBytes = maxBytes;
    this.crEndsLine = crEndsLine;
  }

  push(chunk: Buffer): void {
    if (chunk.length === 0) return;
    let start = this.afterCr && chunk[0] === LF ? 1 : 0;
    this.afterCr = false;
    let lf = chunk.indexOf(LF, start);
    let cr = this.crEndsLine ? chunk.indexOf(CR, start) : -1;
    while (lf >= 0 || cr >= 0) {
      const end = cr >= 0 && (lf < 0 || cr < lf) ? cr : lf;
      this.hold(chunk.subarray(start, end));
      this.finishLine();
      start = end + (end === cr && lf === cr + 1 ? 2 : 1);
      this.afterCr = end === cr && end === chunk.length - 1;
      if (lf >= 0 && lf < start) lf = chunk.indexOf(LF, start);
      if (cr >= 0 && cr < start) cr = chunk.indexOf(CR, start);
    }
    if (start < chunk.length) this.hold(chunk.subarray(start));
  }

  private hold(piece: Buffer): void {
    this.held.push(piece);
    this.heldBytes += piece.length;
    if (this.heldBytes <= this.maxBytes) return;
    if (!this.overflowed) this.handler.tooLong('start', Buffer.concat(this.held, Math.min(END_BYTES, this.heldBytes)));
    this.overflowed = true;
    this.held = [Buffer.concat(this.held.slice(-2)).subarray(-END_BYTES)];
  }

  private finishLine(): void {
    let line = this.held.length === 1 ? this.held[0]! : Buffer.concat(this.held);
    if (this.isFirstLine && line.subarray(0, 3).equals(BOM)) line = line.subarray(3);
    const { overflowed } = this;
    this.held = [];
    this.heldBytes = 0;
    this.overflowed = this.isFirstLine = false;
    if (overflowed) this.handler.tooLong('end', line);
    else this.handler.line(line);
  }
}
