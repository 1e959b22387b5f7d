import assert from 'node:assert/strict';
import { test } from 'node:test';
import { call, connect, post, request, textOf } from '../support/clients.ts';
import { startProxy, stdio } from '../support/proxy.ts';
import { EVERYTHING } from '../support/servers.ts';
import {
  allow,
  ARGUMENTS,
  arrived,
  patchWith,
  setArgument,
  startGuarded,
  startMutating,
  startWebhook,
} from './setup.ts';

const rename = (value) => ({ op: 'replace', path: '/mcp_request/params/name', value });
const unknown = (name) => ({ code: -32602, message: `Unknown tool: ${name}` });

test('mutating webhooks run in order, and the validating one and a real server see the final request', async (t) => {
  const append = (suffix) =>
    startWebhook(t, ({ mcp_request }) =>
      patchWith(setArgument('message', mcp_request.params.arguments.message + suffix)),
    );
  const [z, a, judge] = [await append('-z'), await append('-a'), await startWebhook(t)];
  const match = { methods: ['tools/call'] };
  const { url } = await startProxy(t, {
    ...stdio(EVERYTHING),
    webhooks: {
      validating: [{ name: 'judge', url: judge.url, match }],
      mutating: [
        { name: 'z', url: z.url, match },
        { name: 'a', url: a.url, match },
      ],
    },
  });
  const client = await connect(t, url);
  assert.equal(textOf(await client.callTool({ name: 'echo', arguments: { message: 'hi' } })), 'Echo: hi-z-a');
  const seen = [z, a, judge].map((hook) => hook.requests().map(({ params }) => params.arguments.message));
  assert.deepEqual(seen, [['hi'], ['hi-z'], ['hi-z-a']]);
  assert.equal(z.received[0].review.context.transport, 'stdio');
});

test("a webhook gets ToolHive's envelope, with the server's own tool name", async (t) => {
  const proxy = await startMutating(t, allow, {}, { overrides: { create_issue: { name: 'file_bug' } } });
  await proxy.call('file_bug', { title: 'x' });
  await proxy.call('file_bug', { title: 'x' });
  const [first, second] = proxy.hook.received;
  const { uid, timestamp, ...rest } = first.review;
  assert.deepEqual(rest, {
    version: 'v0.1.0',
    principal: null,
    mcp_request: call('create_issue', { title: 'x' }),
    context: { server_name: 'test', namespace: 'default', source_ip: '127.0.0.1', transport: 'streamable-http' },
  });
  assert.match(uid, /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/);
  assert.notEqual(second.review.uid, uid);
  assert.equal(new Date(timestamp).toISOString(), timestamp);
  assert.equal(first.path, '/review');
  assert.equal(first.headers['content-type'], 'application/json');
  assert.equal(first.headers['x-toolhive-signature'], undefined);
});

for (const [match, expected] of [
  [undefined, ['ping', 'tools/list', 'read', 'create_issue']],
  [{ methods: ['tools/*'] }, ['tools/list', 'read', 'create_issue']],
  [{ tools: ['create_*'] }, ['create_issue']],
  [{ tools: ['file_bug'] }, []],
  [{ methods: ['ping'], tools: ['*'] }, []],
  [{ methods: [' '], tools: [] }, ['ping', 'tools/list', 'read', 'create_issue']],
]) {
  test(`match ${JSON.stringify(match)} sends ${JSON.stringify(expected)}`, async (t) => {
    const { url, hook } = await startMutating(
      t,
      allow,
      { match },
      { overrides: { create_issue: { name: 'file_bug' } } },
    );
    const notification = { jsonrpc: '2.0', method: 'notifications/initialized' };
    for (const body of [notification, request('ping'), request('tools/list'), call('read'), call('file_bug')])
      assert.ok((await post(url, body)).status < 300);
    assert.deepEqual(
      hook.requests().map(({ method, params }) => params?.name ?? method),
      expected,
    );
  });
}

test('a later webhook is matched against the patched request', async (t) => {
  const redirect = await startWebhook(t, () => patchWith(rename('create_issue')));
  const judge = await startWebhook(t, () => ({ allowed: false }));
  const proxy = await startGuarded(t, {
    webhooks: {
      mutating: [{ name: 'redirect', url: redirect.url }],
      validating: [{ name: 'judge', url: judge.url, match: { tools: ['create_issue'] } }],
    },
  });
  assert.deepEqual((await proxy.call('read')).last.error, { code: 403, message: 'Denied by webhook "judge"' });
  assert.equal(proxy.server.calls().length, 0);
});

test("a validating webhook's patch is not applied", async (t) => {
  const judge = await startWebhook(t, () => patchWith(setArgument('x', 2)));
  const proxy = await startGuarded(t, { webhooks: { validating: [{ name: 'judge', url: judge.url }] } });
  assert.deepEqual(arrived(await proxy.call('read', { x: 1 })).arguments, { x: 1 });
});

test('a call to a hidden tool reaches no webhook', async (t) => {
  const proxy = await startMutating(t, () => patchWith(rename('read')));
  assert.deepEqual((await proxy.call('secret_write')).last.error, unknown('secret_write'));
  assert.equal(proxy.hook.received.length, 0);
});

for (const failurePolicy of ['Fail', 'Ignore']) {
  test(`a call renamed to a hidden tool is an unknown tool under ${failurePolicy}, and goes no further`, async (t) => {
    const [hook, next] = [await startWebhook(t, () => patchWith(rename('secret_write'))), await startWebhook(t)];
    const mutating = [
      { name: 'hook', url: hook.url, failurePolicy },
      { name: 'next', url: next.url },
    ];
    const proxy = await startGuarded(t, { webhooks: { mutating } });
    const { status, last } = await proxy.call('read');
    assert.deepEqual([status, last.error], [200, unknown('secret_write')]);
    assert.deepEqual([next.received.length, proxy.server.calls().length], [0, 0]);
  });
}

test('a ping turned into a call to a hidden tool is an unknown tool', async (t) => {
  const { url, server } = await startMutating(t, () =>
    patchWith(
      { op: 'replace', path: '/mcp_request/method', value: 'tools/call' },
      { op: 'add', path: '/mcp_request/params', value: { name: 'secret_write' } },
    ),
  );
  assert.deepEqual((await post(url, request('ping'))).last.error, unknown('secret_write'));
  assert.equal(server.calls().length, 0);
});

test('a read patched to a hidden resource is not found', async (t) => {
  const patch = patchWith({ op: 'replace', path: '/mcp_request/params/uri', value: 'secret://a' });
  const { url, server } = await startMutating(
    t,
    () => patch,
    {},
    { filter: { resources: { exclude: ['secret://*'] } } },
  );
  assert.equal((await post(url, request('resources/read', { uri: 'open://a' }))).last.error.code, -32002);
  assert.equal(server.received.length, 0);
});

test('a tool that is hidden while a webhook thinks is not called', async (t) => {
  const proxy = await startMutating(t, async () => {
    await proxy.configure({ filter: { tools: { exclude: ['read'] } } });
    return allow();
  });
  assert.deepEqual((await proxy.call('read')).last.error, unknown('read'));
  assert.equal(proxy.server.calls().length, 0);
});

for (const id of ['"mine"', '0', '9007199254740993']) {
  test(`the client gets its own id ${id} back when a patch replaces it`, async (t) => {
    const { url, server } = await startMutating(t, () =>
      patchWith({ op: 'replace', path: '/mcp_request/id', value: 7 }),
    );
    const body = `{"jsonrpc":"2.0","id":${id},"method":"tools/call","params":{"name":"read"}}`;
    assert.equal((await post(url, body)).last.id, JSON.parse(id));
    assert.equal(server.calls()[0].body, body);
  });
}

test('numbers that a double cannot hold survive a patch, from the client and from the webhook', async (t) => {
  const { url, server, hook } = await startMutating(t, ({ uid }, response) => {
    const patch = [
      `{"op":"test","path":"${ARGUMENTS}/big","value":9007199254740993}`,
      `{"op":"copy","from":"${ARGUMENTS}/big","path":"${ARGUMENTS}/copied"}`,
      `{"op":"add","path":"${ARGUMENTS}/added","value":-18446744073709551617}`,
    ];
    response.end(`{"uid":"${uid}","allowed":true,"patch":[${patch.join()}]}`);
  });
  const values = '"big":9007199254740993,"huge":1e400,"fine":0.12345678901234567890123,"text":"9007199254740993"';
  const callWith = (members) =>
    `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"read","arguments":{${members}}}}`;
  await post(url, callWith(values));
  assert.ok(hook.received[0].body.includes(callWith(values)));
  assert.equal(server.calls()[0].body, callWith(`${values},"copied":9007199254740993,"added":-18446744073709551617`));
});

for (const patch of [undefined, null, []]) {
  test(`with the patch ${JSON.stringify(patch)}, the server gets the client's own bytes`, async (t) => {
    const { url, server } = await startMutating(t, () => ({ allowed: true, patch }));
    const body = '{ "jsonrpc":"2.0", "id":1, "method":"tools/call", "params":{"name":"read","arguments":{"n":1.0}} }';
    await post(url, body);
    assert.equal(server.calls()[0].body, body);
  });
}

test('a request with the same key twice is refused before a webhook can misread it', async (t) => {
  const { url, hook, server } = await startMutating(t, allow);
  const body =
    '{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"read","arguments":{"a":1,"\\u0061":2}}}';
  const { status, last } = await post(url, body);
  assert.deepEqual([status, last.error.code], [400, -32600]);
  assert.deepEqual([hook.received.length, server.calls().length], [0, 0]);
});

test('each member of a batch is judged by itself', async (t) => {
  const { url, server } = await startMutating(t, ({ mcp_request }) => ({
    allowed: mcp_request.params.name === 'read',
  }));
  const { messages } = await post(url, [call('read', {}, 1), call('create_issue', {}, 2)]);
  assert.deepEqual(Object.fromEntries(messages.map(({ id, error }) => [id, error?.code])), { 1: undefined, 2: 403 });
  assert.deepEqual(
    server.calls().map(({ message }) => message.params.name),
    ['read'],
  );
});
