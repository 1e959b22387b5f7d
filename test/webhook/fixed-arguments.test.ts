import assert from 'node:assert/strict';
import { test } from 'node:test';
import { toNodeHandler } from '@modelcontextprotocol/node';
import { createMcpHandler, fromJsonSchema, McpServer } from '@modelcontextprotocol/server';
import { connectNewest, post, request, stateless, textOf } from '../support/clients.ts';
import { startProxy } from '../support/proxy.ts';
import { serveHttp } from '../support/servers.ts';
import { ARGUMENTS, arrived, patchWith, setArgument, startGuarded, startMutating, startWebhook } from './setup.ts';

const overrides = { create_issue: { fixedArguments: { owner: 'acme' } } };

test('a fixed argument leaves the input schema', async (t) => {
  const { url } = await startGuarded(t, { overrides });
  const { tools } = (await post(url, request('tools/list'))).last.result;
  assert.deepEqual(tools.find(({ name }) => name === 'create_issue').inputSchema, {
    type: 'object',
    properties: { title: { type: 'string' } },
    required: ['title'],
  });
});

test("a fixed argument overwrites the client's, however that is spelled, on that tool alone", async (t) => {
  const proxy = await startGuarded(t, { overrides });
  const values = { owner: 'a', Owner: 'b', OWNER: 'c', own_er: 'd', title: 'x' };
  assert.deepEqual(arrived(await proxy.call('create_issue', values)).arguments, { title: 'x', owner: 'acme' });
  assert.deepEqual(arrived(await proxy.call('read', values)).arguments, values);
});

test('a call with no arguments gets the fixed ones, and one with a list is refused', async (t) => {
  const { url } = await startGuarded(t, { overrides });
  const callWith = (values) => post(url, request('tools/call', { name: 'create_issue', arguments: values }));
  for (const none of [undefined, null]) assert.deepEqual(arrived(await callWith(none)).arguments, { owner: 'acme' });
  assert.equal((await callWith(['other'])).last.error.code, -32602);
});

for (const [behaviour, operation] of [
  ['replaces it', setArgument('owner', 'other')],
  ['adds it in another case', setArgument('Owner', 'other')],
  ['removes it', { op: 'remove', path: `${ARGUMENTS}/owner` }],
  ['removes all arguments', { op: 'remove', path: ARGUMENTS }],
] as [string, object][]) {
  test(`a fixed argument stands when a webhook ${behaviour}, and every webhook sees it`, async (t) => {
    const [hook, judge] = [await startWebhook(t, () => patchWith(operation)), await startWebhook(t)];
    const webhooks = { mutating: [{ name: 'hook', url: hook.url }], validating: [{ name: 'judge', url: judge.url }] };
    const proxy = await startGuarded(t, { overrides, webhooks });
    assert.deepEqual(arrived(await proxy.call('create_issue', { owner: 'mine' })).arguments, { owner: 'acme' });
    for (const { requests } of [hook, judge]) assert.deepEqual(requests()[0].params.arguments, { owner: 'acme' });
  });
}

test("a call that a webhook sends to another tool gets that tool's fixed arguments", async (t) => {
  const patch = patchWith({ op: 'replace', path: '/mcp_request/params/name', value: 'create_issue' });
  const proxy = await startMutating(t, () => patch, {}, { overrides });
  assert.deepEqual(arrived(await proxy.call('read', { owner: 'mine' })), {
    name: 'create_issue',
    arguments: { owner: 'acme' },
  });
});

/** The official 2026-07-28 server, which refuses a header that disagrees with the body. */
async function startMirroring(t) {
  const inputSchema = fromJsonSchema({
    type: 'object',
    properties: { owner: { type: 'string', 'x-mcp-header': 'Owner' }, title: { type: 'string' } },
  });
  const create = () => {
    const server = new McpServer({ name: 'mirroring', version: '1' });
    server.registerTool('create_issue', { inputSchema }, (values) => ({
      content: [{ type: 'text', text: JSON.stringify(values) }],
    }));
    return server;
  };
  const handle = toNodeHandler(createMcpHandler(create, { legacy: 'reject' }));
  const calls: any[] = [];
  const origin = await serveHttp(t, (incoming, response) => {
    if (incoming.headers['mcp-method'] === 'tools/call') calls.push(incoming.headers);
    void handle(incoming, response);
  });
  return { remote: { url: `${origin}/mcp` }, calls };
}

test('the 2026-07-28 server in these tests refuses a header that disagrees with the body', async (t) => {
  const { remote } = await startMirroring(t);
  const [body, headers] = stateless('tools/call', { name: 'create_issue', arguments: { owner: 'a' } });
  assert.equal((await post(remote.url, body, { ...headers, 'mcp-param-owner': 'b' })).last.error.code, -32020);
});

for (const [behaviour, operation, owner, header] of [
  ['replaced', setArgument('owner', 'acme'), 'acme', 'acme'],
  ['given a line break', setArgument('owner', 'é\r\nx: y'), 'é\r\nx: y', '=?base64?w6kNCng6IHk=?='],
  ['removed', { op: 'remove', path: `${ARGUMENTS}/owner` }, undefined, undefined],
] as [string, object, string?, string?][]) {
  test(`an x-mcp-header argument that a patch has ${behaviour} arrives with a matching header`, async (t) => {
    const { remote, calls } = await startMirroring(t);
    const hook = await startWebhook(t, () => patchWith(operation));
    const mutating = [{ name: 'hook', url: hook.url, match: { methods: ['tools/call'] } }];
    const client = await connectNewest(t, (await startProxy(t, { remote, webhooks: { mutating } })).url);
    await client.listTools();
    const result = await client.callTool({ name: 'create_issue', arguments: { owner: 'mine' } });
    assert.equal(textOf(result), JSON.stringify({ owner }));
    assert.deepEqual(
      calls.map((headers) => headers['mcp-param-owner']),
      [header],
    );
  });
}

test("a fixed x-mcp-header argument of a renamed tool arrives with matching headers, never the client's", async (t) => {
  const { remote, calls } = await startMirroring(t);
  const { url } = await startProxy(t, {
    remote,
    overrides: { create_issue: { ...overrides.create_issue, name: 'file_bug' } },
  });
  const client = await connectNewest(t, url);
  await client.listTools();
  const result = await client.callTool({ name: 'file_bug', arguments: { title: 'x' } });
  assert.deepEqual(JSON.parse(textOf(result)), { owner: 'acme', title: 'x' });

  const [body, headers] = stateless('tools/call', { name: 'file_bug', arguments: { owner: 'mine' } });
  assert.equal(
    textOf((await post(url, body, { ...headers, 'mcp-param-owner': 'mine' })).last.result),
    '{"owner":"acme"}',
  );
  const expected = ['create_issue', 'acme'];
  assert.deepEqual(
    calls.map((got) => [got['mcp-name'], got['mcp-param-owner']]),
    [expected, expected],
  );
});
