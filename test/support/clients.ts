import {
  Client as StatelessClient,
  StreamableHTTPClientTransport as StatelessTransport,
} from '@modelcontextprotocol/client';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';

const INFO = { name: 'test', version: '1' };

/** The official 1.x client, which speaks up to 2025-11-25. It closes with the test. */
export async function connect(t, url, { headers = {}, capabilities = {}, prepare = (_client) => {} } = {}) {
  const client = new Client(INFO, { capabilities });
  prepare(client);
  t.after(() => client.close());
  await client.connect(new StreamableHTTPClientTransport(new URL(url), { requestInit: { headers } }));
  return client;
}

/** The official 2.x client, which tries 2026-07-28 first. */
export async function connectNewest(t, url, { headers = {}, capabilities = {} } = {}) {
  const client = new StatelessClient(INFO, { capabilities, versionNegotiation: { mode: 'auto' } });
  t.after(() => client.close());
  await client.connect(new StatelessTransport(new URL(url), { requestInit: { headers } }));
  return client;
}

export const toolNames = async (client) => (await client.listTools()).tools.map(({ name }) => name).sort();

export const textOf = (result) => result.content.map(({ text }) => text).join('');

export const request = (method, params?, id: unknown = 1) => ({ jsonrpc: '2.0', id, method, params });

export const call = (name, values = {}, id: unknown = 1) => request('tools/call', { name, arguments: values }, id);

export const JSON_HEADERS = { 'content-type': 'application/json', accept: 'application/json, text/event-stream' };

/** A POST with no SDK in the way. `messages` is what came back, as JSON or as events; `last` is the final one. */
export async function post(url, body, headers = {}) {
  const sent = typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body);
  return read(await fetch(url, { method: 'POST', headers: { ...JSON_HEADERS, ...headers }, body: sent }));
}

export async function read(response) {
  const text = await response.text();
  const type = response.headers.get('content-type') ?? '';
  const data = type.includes('event-stream')
    ? [...text.matchAll(/^data: (.+)$/gm)].map(([, json]) => json)
    : type.includes('json')
      ? [text]
      : [];
  const messages = data.flatMap((json) => JSON.parse(json));
  return { status: response.status, headers: response.headers, text, messages, last: messages.at(-1) };
}

export const initialize = (protocolVersion = '2025-11-25') =>
  request('initialize', { protocolVersion, capabilities: {}, clientInfo: INFO });

/** Resolves to the headers that the session's requests carry. */
export async function openSession(url, headers = {}, version?) {
  const answer = await post(url, initialize(version), headers);
  if (!answer.last?.result) throw new Error(`initialize failed: ${answer.status} ${answer.text}`);
  const id = answer.headers.get('mcp-session-id');
  const session = {
    ...headers,
    ...(id && { 'mcp-session-id': id }),
    'mcp-protocol-version': answer.last.result.protocolVersion,
  };
  await post(url, { jsonrpc: '2.0', method: 'notifications/initialized' }, session);
  return session;
}

/** Gathers the messages of a stream as they come, until the test ends. */
export async function follow(t, url, headers, body?) {
  const abort = new AbortController();
  t.after(() => abort.abort());
  const init = {
    method: body ? 'POST' : 'GET',
    headers: { ...JSON_HEADERS, ...headers },
    body: body && JSON.stringify(body),
  };
  const response = await fetch(url, { ...init, signal: abort.signal });
  const stream = {
    status: response.status,
    text: '',
    ended: false,
    abort: () => abort.abort(),
    messages: () => [...stream.text.matchAll(/^data: (.+)\n/gm)].map(([, json]) => JSON.parse(json)),
  };
  const gather = async () => {
    for await (const text of response.body!.pipeThrough(new TextDecoderStream())) stream.text += text;
  };
  void gather()
    .catch(() => {})
    .then(() => (stream.ended = true));
  return stream;
}

/** The body and headers of a 2026-07-28 request. */
export function stateless(method, params: Record<string, unknown> = {}, id: unknown = 1) {
  const _meta = {
    'io.modelcontextprotocol/protocolVersion': '2026-07-28',
    'io.modelcontextprotocol/clientCapabilities': {},
  };
  const name = params.name ?? params.uri;
  const headers = { 'mcp-protocol-version': '2026-07-28', 'mcp-method': method, ...(name ? { 'mcp-name': name } : {}) };
  return [request(method, { ...params, _meta }, id), headers] as const;
}
