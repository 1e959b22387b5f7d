// Protocol revisions, and the headers that mirror a request's body from 2026-07-28 on.
import { isRecord } from '../text/digest.ts';
import type { JsonNode } from './json.ts';
import type { Message } from './message.ts';
import { HEADER_MISMATCH, Refusal } from './refusal.ts';
import type { ClientMessage } from './request.ts';

/** Revisions with `initialize` and sessions, oldest first. */
export const SESSION_REVISIONS = ['2024-11-05', '2025-03-26', '2025-06-18', '2025-11-25'];
export const LATEST_SESSION_REVISION = '2025-11-25';
export const STATELESS_REVISION = '2026-07-28';

export const META = {
  version: 'io.modelcontextprotocol/protocolVersion',
  capabilities: 'io.modelcontextprotocol/clientCapabilities',
  serverInfo: 'io.modelcontextprotocol/serverInfo',
  subscription: 'io.modelcontextprotocol/subscriptionId',
  relatedTask: 'io.modelcontextprotocol/related-task',
  logLevel: 'io.modelcontextprotocol/logLevel',
} as const;

export const VERSION_HEADER = 'mcp-protocol-version';
export const SESSION_HEADER = 'mcp-session-id';
const PARAM_PREFIX = 'mcp-param-';

/** By lower-case name. */
export type Headers = Record<string, string>;

export function isStateless(message: Message, headers: Headers): boolean {
  const version = headers[VERSION_HEADER];
  if (version === STATELESS_REVISION) return true;
  const claimed = message.params && message.meta(META.version)?.string;
  return claimed !== undefined && !SESSION_REVISIONS.includes(claimed);
}

/** What `Mcp-Name` mirrors, for the methods where the filter decides on it. */
function mirroredName({ message: { method }, subjects }: ClientMessage): string | undefined {
  return method === 'tools/call' || method === 'prompts/get' || method === 'resources/read'
    ? subjects[0]?.name
    : undefined;
}

/** The filter reads the body, so a header that says otherwise must not reach a server that routes by it. */
export function checkMirrors(request: ClientMessage, headers: Headers, stateless: boolean): void {
  const { message } = request;
  const required = stateless && message.isRequest;
  checkMirror(headers, 'mcp-method', message.method, required);
  const name = mirroredName(request);
  if (name !== undefined) checkMirror(headers, 'mcp-name', name, required);
  const version = required ? message.meta(META.version)?.string : undefined;
  if (version !== undefined) checkMirror(headers, VERSION_HEADER, version, true);
}

/** `inputSchema` is the one that the client was shown. */
export function checkParamMirrors(
  request: ClientMessage,
  headers: Headers,
  inputSchema: unknown,
  required: boolean,
): void {
  for (const { header, node } of markedArguments(inputSchema, request.arguments)) {
    const sent = headers[header];
    const value = headerValueOf(node);
    const sameNumber = sent && node?.string === undefined && Number(decodeHeader(sent)) === Number(value);
    if (!sameNumber) checkMirror(headers, header, value, required && value !== undefined);
  }
}

export function hasParamHeaders(headers: Headers): boolean {
  for (const name in headers) if (name.startsWith(PARAM_PREFIX)) return true;
  return false;
}

/** The headers for a request whose body has changed. */
export function withMirrors(headers: Headers, request: ClientMessage, inputSchema: unknown): Headers {
  const kept = Object.entries(headers).filter(([header]) => !header.startsWith(PARAM_PREFIX));
  const mirrored: Headers = Object.fromEntries(kept);
  const name = mirroredName(request);
  if (request.message.method) mirrored['mcp-method'] = encodeHeader(request.message.method);
  if (name !== undefined) mirrored['mcp-name'] = encodeHeader(name);
  else if (!request.message.method?.startsWith('tasks/')) delete mirrored['mcp-name'];
  for (const { header, node } of markedArguments(inputSchema, request.arguments)) {
    const value = headerValueOf(node);
    if (value !== undefined) mirrored[header] = encodeHeader(value);
  }
  return mirrored;
}

function checkMirror(headers: Headers, header: string, body: string | undefined, required: boolean): void {
  const sent = headers[header];
  if (sent === undefined ? !required : body !== undefined && decodeHeader(sent) === body) return;
  const cause = sent === undefined ? 'is missing' : 'does not match the body';
  throw new Refusal(400, `Header mismatch: ${header} ${cause}`, { code: HEADER_MISMATCH });
}

/** Each property that a schema marks with `x-mcp-header`, and its value in these arguments. */
function markedArguments(schema: unknown, values: JsonNode | undefined): { header: string; node?: JsonNode }[] {
  if (!isRecord(schema) || !isRecord(schema.properties)) return [];
  return Object.entries(schema.properties).flatMap(([key, property]) => {
    const mark = isRecord(property) ? property['x-mcp-header'] : undefined;
    const node = values?.member(key);
    const isToken = typeof mark === 'string' && /^[-!#$%&'*+.^_`|~0-9A-Za-z]+$/.test(mark);
    return isToken ? [{ header: PARAM_PREFIX + mark.toLowerCase(), node }] : markedArguments(property, node);
  });
}

function headerValueOf(node: JsonNode | undefined): string | undefined {
  if (!node || node.isObject || node.isArray || node.text === 'null') return undefined;
  return node.string ?? node.text;
}

const BASE64_FORM = /^=\?base64\?(.*)\?=$/s;

export function encodeHeader(value: string): string {
  const isPlain = /^[ -~]+$/.test(value) && value === value.trim() && !BASE64_FORM.test(value);
  return isPlain ? value : `=?base64?${Buffer.from(value).toString('base64')}?=`;
}

/** Undefined if the encoding is malformed. */
function decodeHeader(value: string): string | undefined {
  const encoded = BASE64_FORM.exec(value)?.[1];
  if (encoded === undefined) return value;
  const bytes = Buffer.from(encoded, 'base64');
  return bytes.toString('base64') === encoded ? bytes.toString() : undefined;
}
