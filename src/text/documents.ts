// The one reader of YAML and JSON files: manifests, saved tool lists and client settings.
import { isMap, isNode, isScalar, isSeq, LineCounter, parseAllDocuments, visit, type Document } from 'yaml';
import { isRecord } from './digest.ts';
import { messageOf, UserError } from './errors.ts';

type Path = (string | number)[];

export interface SourceDocument {
  file: string;
  value: unknown;
  /** The line of a field, or of its nearest parent that exists. */
  lineOf(path: Path): number;
  /** The parsed text and this value's place in it, for edits that keep comments. */
  origin: { document: Document.Parsed; path: Path };
}

const MAX_ALIASES = 10_000;

/** Every non-empty document, with each `List` opened into its items. A syntax error is returned, not thrown. */
export function parseDocuments(text: string, file: string): { documents: SourceDocument[]; errors: string[] } {
  const lines = new LineCounter();
  const documents: SourceDocument[] = [];
  const errors: string[] = [];
  for (const document of parseAllDocuments(text, { lineCounter: lines, merge: true, prettyErrors: false })) {
    const lineAt = (offset: number) => lines.linePos(offset).line;
    const [error] = document.errors;
    if (error) {
      errors.push(`${file}:${lineAt(error.pos[0])} ${error.message}`);
      continue;
    }
    const add = (value: unknown, path: Path): void => {
      const items = listItems(value);
      if (items) items.forEach((item, index) => add(item, [...path, 'items', index]));
      else if (value !== null && value !== undefined) {
        const lineOf = (field: Path) => lineAt(offsetOf(document, [...path, ...field]));
        documents.push({ file, value, lineOf, origin: { document, path } });
      }
    };
    try {
      readAsKubectlDoes(document);
      add(document.toJS({ maxAliasCount: MAX_ALIASES }), []);
    } catch (cause) {
      errors.push(`${file}:${lineAt(document.range[0])} ${messageOf(cause)}`);
    }
  }
  return { documents, errors };
}

export function parseDocumentsOrThrow(text: string, file: string): SourceDocument[] {
  const { documents, errors } = parseDocuments(text, file);
  if (errors.length > 0) throw new UserError(errors.join('\n'));
  return documents;
}

function listItems(value: unknown): unknown[] | undefined {
  const isList = isRecord(value) && typeof value.kind === 'string' && value.kind.endsWith('List');
  return isList && Array.isArray(value.items) ? value.items : undefined;
}

/** kubectl reads YAML 1.1, in which a bare `yes` or `off` is a boolean and `0644` is octal. */
function readAsKubectlDoes(document: Document): void {
  visit(document, {
    Scalar(key, node) {
      if (key === 'key' || node.type !== 'PLAIN' || node.tag) return;
      const source = node.source ?? '';
      if (/^(y|Y|yes|Yes|YES|on|On|ON)$/.test(source)) node.value = true;
      else if (/^(n|N|no|No|NO|off|Off|OFF)$/.test(source)) node.value = false;
      else if (/^0[0-7]+$/.test(source)) node.value = parseInt(source, 8);
    },
  });
}

function offsetOf(document: Document.Parsed, path: Path): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range[0] ?? document.range[0];
  for (const part of path) {
    const pair = isMap(node)
      ? node.items.find(({ key }) => isScalar(key) && String(key.value) === String(part))
      : undefined;
    const place: unknown = isSeq(node) ? node.items[Number(part)] : pair?.key;
    if (!isNode(place) || !place.range) break;
    offset = place.range[0];
    node = pair ? pair.value : place;
  }
  return offset;
}
