import { createHmac } from 'node:crypto';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { listen } from '../../src/net/address.ts';
import { call, post, textOf } from '../support/clients.ts';
import { startProxy } from '../support/proxy.ts';
import { startScripted, tool } from '../support/servers.ts';

export const ARGUMENTS = '/mcp_request/params/arguments';

export const allow = () => ({ allowed: true });
export const patchWith = (...patch) => ({ allowed: true, patch_type: 'json_patch', patch });
export const setArgument = (key, value) => ({ op: 'add', path: `${ARGUMENTS}/${key}`, value });

/** `decide` returns the verdict, or nothing if it answers, or hangs, by itself. With `tls`, it serves HTTPS. */
export async function startWebhook(t, decide: (review, response) => unknown = allow, tls?) {
  const received: any[] = [];
  const handle = async (incoming, response) => {
    const body = await text(incoming);
    const review = JSON.parse(body);
    const { headers, socket } = incoming;
    received.push({ review, body, headers, socket, path: incoming.url, peer: socket.getPeerCertificate?.().subject });
    const verdict = await decide(review, response);
    if (verdict) response.end(JSON.stringify({ version: review.version, uid: review.uid, ...verdict }));
  };
  const server = tls ? createHttpsServer(tls, handle) : createHttpServer(handle);
  t.after(() => server.close().closeAllConnections());
  const port = await listen(server, { host: '127.0.0.1', port: 0 });
  const requests = () => received.map(({ review }) => review.mcp_request);
  return { url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}/review`, server, received, requests };
}

export function isSignedWith(key, { headers, body }) {
  const signature = createHmac('sha256', key).update(`${headers['x-toolhive-timestamp']}.${body}`).digest('hex');
  return headers['x-toolhive-signature'] === `sha256=${signature}`;
}

const TOOLS = [
  tool('read', { annotations: { readOnlyHint: true } }),
  tool('create_issue', {
    inputSchema: {
      type: 'object',
      properties: { owner: { type: 'string' }, title: { type: 'string' } },
      required: ['owner', 'title'],
    },
  }),
  tool('secret_write'),
];

/** A proxy that hides `secret_write`, before a server that answers a call with the request that it got. */
export async function startGuarded(t, spec, options?) {
  const server = await startScripted(t, undefined, TOOLS);
  const remote = { ...server.remote, ...spec.remote };
  const proxy = await startProxy(t, { filter: { tools: { exclude: ['secret_*'] } }, ...spec, remote }, options);
  return { ...proxy, server, call: (name, values?, headers?) => post(proxy.url, call(name, values), headers) };
}

/** The same, with one mutating webhook named `hook`. */
export async function startMutating(t, decide, fields = {}, spec = {}) {
  const hook = await startWebhook(t, decide);
  const webhooks = { mutating: [{ name: 'hook', url: hook.url, ...fields }] };
  return { ...(await startGuarded(t, { webhooks, ...spec })), hook };
}

/** The parameters that the server got, read from its answer. */
export const arrived = ({ last, text }) => {
  if (!last?.result) throw new Error(`the call failed: ${text}`);
  return JSON.parse(textOf(last.result)).params;
};

export const FAILED = { code: 502, message: 'Webhook "hook" failed' };
