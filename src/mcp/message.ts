import { jsonObject, removeMembers, type Edit } from './edit.ts';
import { JsonError, scanJson, scanReply, type JsonNode } from './json.ts';
import { GuardedWords } from './lookalike.ts';
import { META } from './revision.ts';
import { piecesOf, spliceCopy } from './splice.ts';

const ENVELOPE_KEYS = new GuardedWords('jsonrpc', 'id', 'method', 'params', 'result', 'error');

/** One JSON-RPC message, in either direction, still as its bytes. */
export class Message {
  readonly root: JsonNode;
  readonly id: JsonNode | undefined;
  readonly method: string | undefined;
  readonly params: JsonNode | undefined;
  readonly result: JsonNode | undefined;
  readonly error: JsonNode | undefined;
  /** Changes that take effect when the message is written. */
  readonly edits: Edit[] = [];

  constructor(root: JsonNode) {
    if (!root.isObject) throw new JsonError('a message must be a JSON object');
    ENVELOPE_KEYS.check(root);
    this.root = root;
    this.id = root.member('id');
    this.method = root.member('method')?.string;
    this.params = root.member('params');
    // Some libraries write every member, with null for those that do not apply.
    const [result, error] = [root.member('result'), root.member('error')];
    this.error = error?.isNull ? undefined : error;
    this.result = result?.isNull && (this.error ?? this.method) ? undefined : result;
    const isAnswer = Boolean(this.result ?? this.error);
    if (root.member('method') ? this.method === undefined || isAnswer : !isAnswer) {
      throw new JsonError('a message needs either a method, or a result or an error');
    }
    if (root.member('jsonrpc')?.string !== '2.0') throw new JsonError('"jsonrpc" must be "2.0"');
  }

  static parse(bytes: Buffer): Message {
    return new Message(scanJson(bytes));
  }

  /** `id` is JSON text, so that it goes back exactly as it came. */
  static of(fields: object, id?: string): Message {
    const head = id === undefined ? '{"jsonrpc":"2.0",' : `{"jsonrpc":"2.0","id":${id},`;
    return Message.parse(Buffer.from(head + JSON.stringify(fields).slice(1)));
  }

  /** From members that are each JSON text already. */
  static from(members: Record<string, string | undefined>): Message {
    return Message.parse(Buffer.from(jsonObject({ jsonrpc: '"2.0"', ...members })));
  }

  get isRequest(): boolean {
    return this.method !== undefined && this.id !== undefined;
  }

  get isResponse(): boolean {
    return this.method === undefined;
  }

  get errorCode(): number | undefined {
    return this.error?.member('code')?.number;
  }

  meta(key: string): JsonNode | undefined {
    return (this.params ?? this.result)?.member('_meta')?.member(key);
  }

  pieces(): Buffer[] {
    return piecesOf(this.root, this.edits);
  }

  /** With no edits pending. */
  settled(): Message {
    return this.edits.length > 0 ? this.edited() : this;
  }

  /** A message of its own with these edits made, for sending to one of several readers. */
  edited(...edits: Edit[]): Message {
    return Message.parse(spliceCopy(this.root, [...this.edits, ...edits]));
  }
}

/** A server may answer with one message or a list of them. */
export function parseMessages(bytes: Buffer): Message[] {
  const root = scanReply(bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? bytes.subarray(3) : bytes);
  return root.isArray ? root.children.map(serverMessageOf) : [serverMessageOf(root)];
}

/** The official clients drop a message that has a null member, and would then wait for ever. */
function serverMessageOf(root: JsonNode): Message {
  const message = new Message(root);
  // Past a limit, it fails here, as a message that cannot be read, and not in whatever looks into it first.
  message.meta(META.relatedTask)?.member('taskId');
  message.error?.member('code');
  const isIdle = (member: JsonNode) => member.isNull && member !== message.id && member !== message.result;
  if (root.children.some(isIdle)) message.edits.push(...removeMembers(root, isIdle));
  return message;
}

export type IdKey = string | number | null;

/** Equal for ids that a server would take to be the same, such as `1` and `1.0`. Null if it is no string or number. */
export function idKey(id: JsonNode): IdKey {
  const key = id.string ?? id.number;
  return Number.isNaN(key) ? null : key;
}
