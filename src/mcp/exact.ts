// For the few places that must build a value: numbers that a double cannot hold travel as marked strings.
import { randomUUID } from 'node:crypto';
import { applyEdits, join, replace, type Edit } from './edit.ts';
import { JsonError, scanJsonDeeply, type JsonNode } from './json.ts';

const MARK = `number-${randomUUID()}:`;
const MARKED = new RegExp(`"${MARK}([-+.0-9eE]+)"`, 'g');
const MAYBE_INEXACT = /[0-9.]{16}|[0-9][eE][-+]?[0-9]{3}/;

export function parseExact(node: JsonNode): unknown {
  const { text } = node;
  if (!MAYBE_INEXACT.test(text)) return JSON.parse(text);
  const edits: Edit[] = [];
  walk(scanJsonDeeply(node.bytes, node.start), (child) => {
    const isNumber = /[-0-9]/.test(String.fromCharCode(child.bytes[child.start]!));
    if (isNumber && MAYBE_INEXACT.test(child.text)) edits.push(replace(child, `"${MARK}${child.text}"`));
  });
  return JSON.parse(join(applyEdits(node, edits)).toString());
}

export function stringifyExact(value: unknown): string {
  return JSON.stringify(value).replace(MARKED, '$1');
}

/** Parsers disagree on which of two equal keys counts, so a webhook could approve what the server does not read. */
export function refuseDuplicateKeys(node: JsonNode): void {
  walk(scanJsonDeeply(node.bytes, node.start), (child) => {
    if (child.isObject && new Set(child.children.map(({ key }) => key)).size < child.children.length) {
      throw new JsonError('an object has the same key twice');
    }
  });
}

function walk(node: JsonNode, visit: (node: JsonNode) => void): void {
  visit(node);
  for (const child of node.scannedChildren ?? []) walk(child, visit);
}
