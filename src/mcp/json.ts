// A strict JSON scanner that finds where values lie in the bytes, without building them. Messages are then edited
// in place, so that big numbers, key order and large results pass through exactly as they came.

import { atOnce, LARGE_BYTES, STEP_BYTES, type Work } from '../net/slices.ts';
import { commonString } from './common-strings.ts';
import {
  BACKSLASH,
  byteAt,
  checkDepth,
  COMMA,
  endOfString,
  endOfValue,
  fail,
  JsonError,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  skipColon,
  skipSpace,
  TO_CLOSE,
  ValueCheck,
} from './json-syntax.ts';
import { recentListAt } from './recent-lists.ts';

export { JsonError, MAX_DEPTH } from './json-syntax.ts';

export const MAX_CHILDREN = 200_000;
const MAX_NODES = 1_000_000;
/** Past this many nodes, a level is found only when someone asks for it. */
const MAX_EAGER_NODES = 1000;
const NODE_BYTES = 100;

/** One JSON text, and how many nodes have been made of it. */
interface Document {
  bytes: Buffer;
  /** If it was checked ahead: where each large value ends, by where it starts. */
  ends: Map<number, number> | undefined;
  /** Whether a list of tools gets a scan of its own. */
  seeksLists: boolean;
  nodes: number;
  countedNodes: number;
}

const checkedAhead = new WeakMap<Buffer, Map<number, number>>();

export class JsonNode {
  readonly bytes: Buffer;
  private readonly document: Document;
  /** Empty unless this is a member of an object. */
  readonly key: string;
  readonly start: number;
  end = 0;
  /** What a reader has made of the value. A WeakMap would keep that through one more collection, which costs. */
  memo: object | undefined;
  private scannedChildren: JsonNode[] | undefined;

  constructor(document: Document, key: string, start: number) {
    this.bytes = document.bytes;
    this.document = document;
    this.key = key;
    this.start = start;
  }

  get isObject(): boolean {
    return this.bytes[this.start] === OPEN_OBJECT;
  }

  get isArray(): boolean {
    return this.bytes[this.start] === OPEN_ARRAY;
  }

  get isNull(): boolean {
    return this.bytes[this.start] === 0x6e;
  }

  get size(): number {
    return this.end - this.start;
  }

  /** The memory that the nodes of the whole text take, besides its bytes. */
  get treeBytes(): number {
    return this.document.nodes * NODE_BYTES;
  }

  /** What `treeBytes` has grown by since any node of the text was last asked. The members of a batch share one tree. */
  takeTreeGrowth(): number {
    const { document } = this;
    const grown = document.nodes - document.countedNodes;
    document.countedNodes = document.nodes;
    return grown * NODE_BYTES;
  }

  /** The members of an object, duplicates included, or the items of an array. */
  get children(): JsonNode[] {
    return this.scannedChildren ?? (this.isObject || this.isArray ? this.scanChildren(1, 1) : []);
  }

  /** The items of an array, one at a time and with their members, for a list that may be too long to scan in one go. */
  *items(): Generator<JsonNode, void, void> {
    if (!this.isArray) return;
    if (this.scannedChildren) return yield* this.scannedChildren;
    const { bytes } = this;
    // They are not kept, so they are not counted with the nodes that are.
    const document = { ...this.document, seeksLists: false };
    let at = skipSpace(bytes, this.start + 1);
    for (let count = 1; at < this.end - 1; count++) {
      checkChildren(count);
      document.nodes = 0;
      const item = new JsonNode(document, '', at).scan(0, bytes[at] === OPEN_OBJECT ? 1 : 0);
      yield item;
      at = skipSpace(bytes, skipSpace(bytes, item.end) + 1);
    }
  }

  get raw(): Buffer {
    return this.bytes.subarray(this.start, this.end);
  }

  /** The JSON text. */
  get text(): string {
    const { bytes, start, end } = this;
    const integer = smallIntegerAt(bytes, start, end);
    return integer < 0 ? bytes.toString('utf8', start, end) : String(integer);
  }

  /** The value, or NaN if it is no number. */
  get number(): number {
    const integer = smallIntegerAt(this.bytes, this.start, this.end);
    return integer < 0 ? Number(this.text) : integer;
  }

  /** The value, if it is a string. */
  get string(): string | undefined {
    return this.bytes[this.start] === QUOTE ? decodeString(this.bytes, this.start, this.end) : undefined;
  }

  get value(): unknown {
    return JSON.parse(this.text) as unknown;
  }

  member(key: string): JsonNode | undefined {
    if (!this.isObject) return undefined;
    for (const child of this.children) if (child.key === key) return child;
    return undefined;
  }

  /** Checks the value, and finds its end and so many levels of its members. `depth` levels are around it. */
  scan(depth: number, levels: number): this {
    const { bytes, document, start } = this;
    if (++document.nodes > MAX_NODES) throw new JsonError(`the JSON has more than ${MAX_NODES} values to look into`);
    const first = byteAt(bytes, start);
    if (levels > 0 && (first === OPEN_OBJECT || first === OPEN_ARRAY)) this.scanChildren(depth + 1, levels);
    else if (document.seeksLists && depth === 2 && first === OPEN_ARRAY && this.key === 'tools') this.scanTools(depth);
    else this.end = document.ends?.get(start) ?? endOfValue(bytes, start, depth);
    return this;
  }

  /** A list that was valid this deep in another reply is valid here. Not for a client, who could time its guesses. */
  private scanTools(depth: number): void {
    const known = atOnce(recentListAt(this.bytes, this.start));
    if (known) this.end = this.start + known.length;
    // The filter will look into each tool of a new list, and one pass does for both.
    else this.scanChildren(depth + 1, 2);
  }

  private scanChildren(depth: number, levels: number): JsonNode[] {
    checkDepth(depth);
    const { bytes, document } = this;
    const open = bytes[this.start]!;
    const children: JsonNode[] = [];
    let at = skipSpace(bytes, this.start + 1);
    for (let isMore = byteAt(bytes, at) !== open + TO_CLOSE; isMore;) {
      let key = '';
      if (open === OPEN_OBJECT) {
        const keyEnd = endOfString(bytes, at);
        key = decodeString(bytes, at, keyEnd);
        at = skipColon(bytes, keyEnd);
      }
      const child = new JsonNode(document, key, at).scan(depth, document.nodes < MAX_EAGER_NODES ? levels - 1 : 0);
      checkChildren(children.push(child));
      at = skipSpace(bytes, child.end);
      isMore = byteAt(bytes, at) === COMMA;
      if (isMore) at = skipSpace(bytes, at + 1);
    }
    if (byteAt(bytes, at) !== open + TO_CLOSE) fail(bytes, at);
    this.end = at + 1;
    return (this.scannedChildren = children);
  }
}

function checkChildren(count: number): void {
  if (count > MAX_CHILDREN) throw new JsonError(`an object or list has more than ${MAX_CHILDREN} members`);
}

/** Checks the whole text, and finds the members of the outer two levels of objects on the way. */
export function scanJson(bytes: Buffer): JsonNode {
  return scanText(bytes, false);
}

/** The same for what a server sends. A list of tools that has been seen lately is compared, and not scanned. */
export function scanReply(bytes: Buffer): JsonNode {
  return scanText(bytes, true);
}

function scanText(bytes: Buffer, isReply: boolean): JsonNode {
  const isLarge = bytes.length > LARGE_BYTES;
  const ends = isLarge ? checkedAhead.get(bytes) : undefined;
  const document = { bytes, ends, seeksLists: isReply && !isLarge, nodes: 0, countedNodes: 0 };
  const root = new JsonNode(document, '', skipSpace(bytes, 0)).scan(0, 2);
  const end = skipSpace(bytes, root.end);
  return end === bytes.length ? root : fail(bytes, end);
}

/**
 * Does the long part of scanning a large text, whose bytes must not change afterwards. A scan then steps over each
 * large value that was found valid. A fault is left for that scan to report.
 */
export function* checkAhead(bytes: Buffer, stepBytes = STEP_BYTES): Work<void> {
  const ends = new Map<number, number>();
  const check = new ValueCheck(ends).begin(skipSpace(bytes, 0), 0);
  checkedAhead.set(bytes, ends);
  try {
    for (let stop = stepBytes; check.runTo(bytes, stop) < 0; stop += stepBytes) yield;
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
  }
}

const MAX_SMALL_DIGITS = 9;

/** -1 unless the value is a few digits. Most ids are, and for those a call into the runtime costs more than this loop. */
function smallIntegerAt(bytes: Buffer, start: number, end: number): number {
  if (end - start > MAX_SMALL_DIGITS) return -1;
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at]! - 0x30;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}

const SHORT_STRING = 24;

export function decodeString(bytes: Buffer, start: number, end: number): string {
  const common = commonString(bytes, start + 1, end - start - 2);
  if (common !== undefined) return common;
  // Most keys are short and plain, and for those a call into the runtime costs more than this loop.
  if (end - start <= SHORT_STRING) {
    let text = '';
    let at = start + 1;
    for (; at < end - 1 && bytes[at]! < 0x80 && bytes[at] !== BACKSLASH; at++) text += String.fromCharCode(bytes[at]!);
    if (at === end - 1) return text;
  }
  return JSON.parse(bytes.toString('utf8', start, end)) as string;
}
