import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { memoryBudget } from '../../src/net/memory-budget.ts';
import { call, initialize, JSON_HEADERS, openSession, post, request, textOf } from '../support/clients.ts';
import { startFaulty } from '../support/faulty.ts';
import { startProxy, stdio } from '../support/proxy.ts';
import { startScripted, UNRULY } from '../support/servers.ts';
import { eventually } from '../support/wait.ts';

const setUp = async (t, spec = {}) => startProxy(t, { remote: (await startScripted(t)).remote, ...spec });

/** What comes back before the proxy closes the connection. */
async function exchange(port, sent) {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  socket.write(sent);
  return text(socket);
}

const head = (host, length) =>
  `POST /mcp HTTP/1.1\r\nhost: ${host}\r\ncontent-type: application/json\r\ncontent-length: ${length}\r\n`;
const PING = JSON.stringify(request('ping'));

test('only a listed or loopback Origin may connect, and it gets CORS', async (t) => {
  const { url } = await setUp(t, { http: { allowedOrigins: ['https://app.example.com'] } });
  const statusFor = async (origin) => (await post(url, PING, { origin })).status;
  for (const origin of [
    'https://evil.example.com',
    'https://app.example.com.evil.test',
    'http://app.example.com',
    'null',
    'http://localhost.evil.test',
  ])
    assert.equal(await statusFor(origin), 403, origin);
  for (const origin of ['https://app.example.com', 'http://localhost:6274'])
    assert.equal(await statusFor(origin), 200, origin);
  const preflight = await fetch(url, {
    method: 'OPTIONS',
    headers: { origin: 'https://app.example.com', 'access-control-request-headers': 'mcp-session-id' },
  });
  assert.deepEqual([preflight.status, preflight.headers.get('access-control-allow-headers')], [204, 'mcp-session-id']);
});

test('on loopback, a rebound Host is refused', async (t) => {
  const { port } = await setUp(t);
  const statusFor = async (host) =>
    (await exchange(port, `${head(host, PING.length)}connection: close\r\n\r\n${PING}`)).slice(9, 12);
  assert.deepEqual(
    await Promise.all(['evil.test', '127.0.0.1.evil.test:80', `localhost:${port}`, '[::1]'].map(statusFor)),
    ['403', '403', '200', '200'],
  );
});

test('what is too large, too deep, too many or not JSON gets a clear error, and the proxy lives on', async (t) => {
  const { url } = await setUp(t, { http: { maxBodyBytes: 20_000 } });
  const refusals: [unknown, number, RegExp, object?][] = [
    [call('read', { text: 'x'.repeat(5_000_000) }), 413, /larger than 20000 bytes/],
    ['['.repeat(5000), 400, /nested deeper than 256/],
    [Array(101).fill(request('ping')), 400, /1 to 100 messages/],
    [[], 400, /1 to 100 messages/],
    ['', 400, /ends too soon/],
    [Buffer.from('"\xff"', 'latin1'), 400, /not UTF-8/],
    [request('ping', {}, 'x'.repeat(2000)), 400, /at most 1024 bytes/],
    [PING, 415, /application\/json/, { 'content-type': 'text/plain' }],
    [PING, 415, /uncompressed/, { 'content-encoding': 'gzip' }],
    [PING, 400, /unsupported MCP-Protocol-Version/, { 'mcp-protocol-version': '1999-01-01' }],
    [PING, 404, /Session not found/, { 'mcp-session-id': 'made-up' }],
  ];
  for (const [body, status, message, headers] of refusals) {
    const answer = await post(url, body, headers);
    assert.match(answer.last.error.message, message);
    assert.equal(answer.status, status);
  }
  const chunked = await fetch(url, {
    method: 'POST',
    headers: JSON_HEADERS,
    body: new Blob(['x'.repeat(100_000)]).stream(),
    duplex: 'half',
  });
  assert.equal(chunked.status, 413);
  assert.equal((await fetch(url, { method: 'PUT' })).status, 405);
  assert.equal((await post(url.replace('/mcp', '/other'), PING)).status, 404);
  assert.equal((await post(`${url}/`, PING)).status, 200);
});

test('slow headers, a slow body and an idle connection are each cut', { concurrency: true }, async (t) => {
  const cases = [
    [{ readHeaderTimeout: '100ms' }, head('localhost', 10), /^HTTP\/1.1 408/],
    [{ readTimeout: '100ms' }, `${head('localhost', 10)}\r\n{`, /^HTTP\/1.1 408/],
    [{ idleTimeout: '500ms' }, `${head('localhost', PING.length)}\r\n${PING}`, /^HTTP\/1.1 200/],
  ] as const;
  // The other timeouts are a day, so only the one under test can end the connection.
  const patient = { readHeaderTimeout: '24h', readTimeout: '24h', idleTimeout: '24h' };
  await Promise.all(
    cases.map(async ([http, sent, expected]) =>
      assert.match(await exchange((await setUp(t, { http: { ...patient, ...http } })).port, sent), expected),
    ),
  );
});

test('a body of any size is read whole: at once, late, in parts or behind another', async (t) => {
  const { port, front } = await startProxy(t, (await startFaulty(t, 'Shared')).spec);
  const echo = (sent, id) => {
    const body = Buffer.from(JSON.stringify(call('echo', { sent }, id)));
    return Buffer.concat([
      Buffer.from(`${head('localhost', body.length)}${id === 2 ? 'connection: close\r\n' : ''}\r\n`),
      body,
    ]);
  };
  for (const sent of ['é😀', 'é'.repeat(1500), 'é'.repeat(3000)]) {
    const [first, second] = [echo(sent, 1), echo(sent, 2)];
    const bytes = Buffer.concat([first, second]);
    for (const at of [first.indexOf('{'), first.indexOf('é') + 1, first.length - 1, bytes.length - 1, bytes.length]) {
      const socket = connect(port, '127.0.0.1');
      const arrived = once(front.server, 'request');
      socket.write(bytes.subarray(0, at));
      await arrived;
      await nextTurn();
      socket.write(bytes.subarray(at));
      const answers = (await text(socket))
        .split(/HTTP\/1.1 200[^]*?\r\n\r\n/)
        .slice(1)
        .map((json) => JSON.parse(json));
      assert.deepEqual(
        answers.map(({ id, result }) => [id, JSON.parse(textOf(result)).sent]),
        [
          [1, sent],
          [2, sent],
        ],
      );
    }
  }
});

test('a client that leaves in the middle of a small body leaves nothing behind', async (t) => {
  const { port, front } = await setUp(t);
  for (const isAtOnce of [true, false]) {
    const socket = connect(port, '127.0.0.1');
    const arrived = once(front.server, 'request');
    socket.write(`${head('localhost', PING.length)}\r\n${PING.slice(0, 9)}`, () => isAtOnce && socket.destroy());
    await arrived;
    assert.equal(front.arriving, 1);
    await nextTurn();
    socket.destroy();
    await eventually(() => front.arriving === 0 && memoryBudget.usedBytes === 0);
  }
});

test('a cancellation or DELETE does not overtake a call that arrives in the same turn', async (t) => {
  const { remote, calls } = await startScripted(t);
  const { url, port, front } = await startProxy(t, { remote });
  const session = await openSession(url);
  await post(url, call('read'), session);
  const headers = Object.entries({ ...JSON_HEADERS, ...session, host: 'localhost' })
    .map(([name, value]) => `${name}: ${String(value)}\r\n`)
    .join('');
  const sized = (body) => `POST /mcp HTTP/1.1\r\n${headers}content-length: ${body.length}\r\n\r\n${body}`;
  const chunked = (body) =>
    `POST /mcp HTTP/1.1\r\n${headers}transfer-encoding: chunked\r\n\r\n${body.length.toString(16)}\r\n${body}\r\n0\r\n\r\n`;
  const forms = [sized, chunked, (body) => sized(body.padEnd(3000))];
  const cancel = JSON.stringify({ jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: 7 } });
  const last = `GET /healthz HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n\r\n`;
  for (const first of forms.map((form) => form(JSON.stringify(call('read', {}, 7))))) {
    for (const second of [...forms.map((form) => form(cancel)), `DELETE /mcp HTTP/1.1\r\n${headers}\r\n`]) {
      assert.match(await exchange(port, first + second + last), /^HTTP\/1.1 200/);
      assert.equal(calls().length, 1);
    }
  }
  await eventually(() => front.arriving === 0 && memoryBudget.usedBytes === 0);
});

test('sessions are capped', async (t) => {
  const { url } = await startProxy(t, { ...stdio(UNRULY), limits: { maxSessions: 2 } });
  const answers = [await post(url, initialize()), await post(url, initialize()), await post(url, initialize())];
  assert.deepEqual(
    answers.map(({ status }) => status),
    [200, 200, 503],
  );
  assert.match(answers[2].text, /limits\.maxSessions is 2/);
});
