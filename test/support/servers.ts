import { spawn } from 'node:child_process';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { listen } from '../../src/net/address.ts';

export const ROOT = join(import.meta.dirname, '../..');

const official = (name) => join(ROOT, 'node_modules/@modelcontextprotocol', name, 'dist/index.js');

export const EVERYTHING = [process.execPath, official('server-everything'), 'stdio'];
export const filesystem = (folder) => [process.execPath, official('server-filesystem'), folder];
/** A stdio server that misbehaves on request. */
export const UNRULY = [process.execPath, join(import.meta.dirname, 'unruly-server.mjs')];

/** The real server-everything over `streamable-http` or `sse`. Resolves to a spec's `remote`. */
export async function startEverything(t, transport) {
  const args = [
    '--import',
    join(import.meta.dirname, 'loopback.mjs'),
    official('server-everything'),
    transport === 'sse' ? 'sse' : 'streamableHttp',
  ];
  const child = spawn(process.execPath, args, {
    env: { ...process.env, PORT: '0' },
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  t.after(() => child.kill());
  const port = await new Promise((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => /^port \d+$/.test(line) && resolve(line.slice(5)));
    child.on('exit', () => reject(new Error('server-everything ended')));
  });
  return { url: `http://127.0.0.1:${String(port)}/${transport === 'sse' ? 'sse' : 'mcp'}`, transport };
}

/** Resolves to its origin. It stops with the test. */
export async function serveHttp(t, handler) {
  const server = createServer(handler);
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${await listen(server, { host: '127.0.0.1', port: 0 })}`;
}

export const tool = (name, more = {}) => ({ name, inputSchema: { type: 'object' }, ...more });
export const TOOLS = [tool('read', { annotations: { readOnlyHint: true } }), tool('secret_write')];

/**
 * An HTTP server for the misbehaviour that real ones will not produce. `intercept` answers by returning anything but
 * undefined; otherwise it lists `tools`, and a call returns the request's own text. `received` has every request.
 */
export async function startScripted(t, intercept = (_request): unknown => undefined, tools = TOOLS) {
  const received: any[] = [];
  const origin = await serveHttp(t, async (incoming, response) => {
    const body = await text(incoming);
    const message = body ? JSON.parse(body) : undefined;
    const wrap = (result) => JSON.stringify({ jsonrpc: '2.0', id: message?.id ?? 1, result });
    const json = (content, status = 200, headers = {}) =>
      response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(content);
    const events = () => response.writeHead(200, { 'content-type': 'text/event-stream' });
    const request = {
      verb: incoming.method,
      headers: incoming.headers,
      body,
      message,
      method: message?.method,
      response,
      wrap,
      json,
      events,
    };
    received.push(request);
    if ((await intercept(request)) !== undefined) return;
    if (!message) response.writeHead(405, { allow: 'POST' }).end();
    else if (message.id === undefined || !message.method) response.writeHead(202).end();
    else if (message.method === 'initialize')
      json(
        wrap({
          protocolVersion: '2025-11-25',
          capabilities: { tools: {} },
          serverInfo: { name: 'scripted', version: '1' },
        }),
      );
    else json(wrap(message.method === 'tools/list' ? { tools } : { content: [{ type: 'text', text: body }] }));
  });
  const calls = () => received.filter(({ body }) => body.includes('tools/call'));
  return { remote: { url: `${origin}/mcp` }, received, calls };
}
