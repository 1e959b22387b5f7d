import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { Client as NewestClient } from '@modelcontextprotocol/client';
import { StdioClientTransport as NewestTransport } from '@modelcontextprotocol/client/stdio';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { CreateMessageRequestSchema, ToolListChangedNotificationSchema } from '@modelcontextprotocol/sdk/types.js';
import { call, initialize, textOf, toolNames } from '../support/clients.ts';
import { PROGRAM, scratch, toolsieve } from '../support/program.ts';
import { manifest, stdio } from '../support/proxy.ts';
import { ROOT, startScripted, UNRULY } from '../support/servers.ts';
import { eventually } from '../support/wait.ts';
import { AUTH, linesOf } from './samples.ts';

const FIXTURE = [process.execPath, join(ROOT, 'test/conformance/fixture/main.ts'), 'stdio'];
const INFO = { name: 'test', version: '1' };
const only = (...include) => ({ filter: { tools: { include } } });

function launch(t, spec) {
  const { path, write } = scratch(t, { 'f.json': manifest(spec) });
  const args = [PROGRAM, 'run', '-f', path('f.json'), '--stdio'];
  return {
    options: { command: process.execPath, args, stderr: 'ignore' as const },
    save: (next) => write('f.json', manifest(next)),
  };
}

async function connect(t, options, capabilities = {}) {
  const client = new Client(INFO, { capabilities });
  t.after(() => client.close());
  await client.connect(new StdioClientTransport(options));
  return client;
}

async function connectNewest(t, options, capabilities = {}) {
  const client = new NewestClient(INFO, { capabilities, versionNegotiation: { mode: 'auto' } });
  t.after(() => client.close());
  await client.connect(new NewestTransport(options));
  return client;
}

test('the 1.x client gets the filtered tools, sampling, and word of a reload, with no token', async (t) => {
  const spec = { ...stdio(FIXTURE), auth: AUTH };
  const { options, save } = launch(t, { ...spec, ...only('test_sampling') });
  const client = await connect(t, options, { sampling: {} });
  let isTold = false;
  client.setNotificationHandler(ToolListChangedNotificationSchema, () => void (isTold = true));
  client.setRequestHandler(CreateMessageRequestSchema, () => ({
    model: 'm',
    role: 'assistant',
    content: { type: 'text', text: 'sampled here' },
  }));
  assert.deepEqual(await toolNames(client), ['test_sampling']);
  assert.match(textOf(await client.callTool({ name: 'test_sampling', arguments: { prompt: 'a' } })), /sampled here/);
  await assert.rejects(client.callTool({ name: 'test_simple_text' }), {
    code: -32602,
    message: /Unknown tool: test_simple_text/,
  });

  save({ ...spec, ...only('test_simple_text') });
  await eventually(() => isTold);
  assert.deepEqual(await toolNames(client), ['test_simple_text']);
});

test('the 2.x client speaks 2026-07-28 through it, with renames and rounds of input', async (t) => {
  const asks = 'test_input_required_result_elicitation';
  const { options } = launch(t, { ...stdio(FIXTURE), ...only(asks), overrides: { [asks]: { name: 'ask' } } });
  const client = await connectNewest(t, options, { elicitation: {} });
  client.setRequestHandler('elicitation/create', () => ({ action: 'accept', content: { name: 'Ann' } }));
  assert.equal(client.getNegotiatedProtocolVersion(), '2026-07-28');
  assert.deepEqual(await toolNames(client), ['ask']);
  assert.match(textOf(await client.callTool({ name: 'ask' })), /Ann/);
  await assert.rejects(client.callTool({ name: asks }), { code: -32602 });
});

test('the 2.x client falls back for a server of an earlier revision', async (t) => {
  const client = await connectNewest(t, launch(t, { ...stdio(UNRULY), ...only('slow') }).options);
  assert.equal(client.getNegotiatedProtocolVersion(), '2025-11-25');
  assert.equal(textOf(await client.callTool({ name: 'slow', arguments: { say: 'hello' } })), 'hello');
});

test('after the server crashes, the next call gets a new process', async (t) => {
  const client = await connect(t, launch(t, stdio(UNRULY)).options);
  const pid = async () => Number(textOf(await client.callTool({ name: 'pid' })));
  const first = await pid();
  await assert.rejects(client.callTool({ name: 'exit' }));
  const second = await pid();
  assert.notEqual(second, first);
  assert.equal(await pid(), second);
});

test('piped requests to a remote server are all answered before the exit, and stdout holds only answers', async (t) => {
  const { remote, calls } = await startScripted(t);
  const { options } = launch(t, { remote, filter: { readOnly: true } });
  const messages = [
    initialize(),
    { jsonrpc: '2.0', method: 'notifications/initialized' },
    call('secret_write', {}, 2),
    call('read', {}, 3),
  ];
  const input = `not json\n\n${messages.map((message) => JSON.stringify(message)).join('\r\n')}`;
  const { code, stdout } = await toolsieve(options.args.slice(1), { input });
  const answers = linesOf(stdout)
    .map((line) => JSON.parse(line))
    .map(({ id, error }) => `${id} ${error?.code ?? 'ok'}`);
  assert.deepEqual(answers.sort(), ['1 ok', '2 -32602', '3 ok', 'null -32700']);
  assert.deepEqual([code, calls().map(({ message }) => message.params.name)], [0, ['read']]);
});
