import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { call, initialize, openSession, post } from '../support/clients.ts';
import { startFaulty, TRANSPORTS } from '../support/faulty.ts';
import { scratch, serve, toolsieve } from '../support/program.ts';
import { manifest } from '../support/proxy.ts';
import { eventually } from '../support/wait.ts';

async function runWithOpenCall(t, transport) {
  const server = await startFaulty(t, transport);
  const { path, write } = scratch(t, { 'f.yaml': manifest(server.spec) });
  const { url, child, logs } = await serve(t, ['run', '-f', path('f.yaml'), '--listen', '127.0.0.1:0']);
  const answer = post(url, call('hang', {}, 7), await openSession(url));
  await eventually(() => server.received('tools/call').length === 1);
  const stop = async () => {
    child.kill();
    const [[code], { messages }] = await Promise.all([once(child, 'close'), answer]);
    assert.equal(code, 0);
    assert.deepEqual(
      messages.map(({ id, error }) => [id, error.code]),
      [[7, 502]],
    );
    assert.deepEqual(
      logs.filter(({ tool }) => tool === 'hang').map(({ msg, decision }) => [msg, decision]),
      [['audit', 'failed']],
    );
  };
  return { stop, logs, write };
}

for (const transport of TRANSPORTS)
  test(`${transport}: a call that is open when run is stopped is answered and audited`, async (t) => {
    const { stop } = await runWithOpenCall(t, transport);
    await stop();
  });

test('so is a call to a server that the file no longer names', async (t) => {
  const { stop, logs, write } = await runWithOpenCall(t, 'json');
  write('f.yaml', manifest((await startFaulty(t, 'json')).spec));
  await eventually(() => logs.some(({ msg }) => msg.startsWith('the server has changed')));
  await stop();
});

test('a call to a member that the file no longer names may finish, and is cut only when run is stopped', async (t) => {
  const [a, b] = [await startFaulty(t, 'json'), await startFaulty(t, 'json')];
  const fileOf = (members) =>
    [
      manifest({ members: Object.keys(members).map((name) => ({ name })) }, 'all'),
      ...Object.keys(members).map((name) => manifest(members[name].spec, name)),
    ]
      .map((each) => JSON.stringify(each))
      .join('\n---\n');
  const { path, write } = scratch(t, { 'f.yaml': fileOf({ a, b }) });
  const { url, child, logs } = await serve(t, ['run', '-f', path('f.yaml'), '--name=all', '--listen=127.0.0.1:0']);
  const session = await openSession(url);
  await post(url, call('a_echo'), session);
  a.order({ holds: 'tools/call' });
  const [finishing, hanging] = ['a_echo', 'a_hang'].map((name, id) => post(url, call(name, {}, id), session));
  await eventually(() => a.received('tools/call').length === 3);
  write('f.yaml', fileOf({ b }));
  await eventually(() => logs.some(({ msg }) => msg === 'policy reloaded'));
  a.order({});
  assert.equal((await finishing).last.error, undefined);
  child.kill();
  const [, { last }] = await Promise.all([once(child, 'close'), hanging]);
  assert.equal(last.error.code, 502);
  assert.deepEqual(
    logs.filter(({ tool }) => tool?.endsWith('hang')).map(({ member, decision }) => [member, decision]),
    [
      [undefined, 'failed'],
      ['default/a', 'failed'],
    ],
  );
});

test('a call that arrives in the same turn as the signal is answered and audited', async (t) => {
  const { path } = scratch(t, { 'f.yaml': manifest((await startFaulty(t, 'json')).spec) });
  const { url, child, logs } = await serve(t, ['run', '-f', path('f.yaml'), '--listen', '127.0.0.1:0']);
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  let received = '';
  socket.on('data', (chunk) => (received += chunk));
  const send = (message) => {
    const body = JSON.stringify(message);
    const head = `host: localhost\r\ncontent-type: application/json\r\ncontent-length: ${body.length}`;
    return new Promise((resolve) => socket.write(`POST /mcp HTTP/1.1\r\n${head}\r\n\r\n${body}`, resolve));
  };
  await send(call('echo'));
  await eventually(() => received.includes('"result"') && logs.some(({ msg }) => msg === 'server reached'));
  child.kill('SIGSTOP');
  await sleep(20);
  await send(call('hang', {}, 7));
  child.kill();
  child.kill('SIGCONT');
  await Promise.all([once(child, 'close'), once(socket, 'close')]);
  assert.match(received, /"id":7,"error":\{"code":502,"message":"No answer: the proxy is stopping/);
  assert.equal(logs.filter(({ tool }) => tool === 'hang').length, 1);
});

test('the last notification of a --stdio client reaches a streamable HTTP server', async (t) => {
  const server = await startFaulty(t, 'json');
  const { path } = scratch(t, { 'f.yaml': manifest(server.spec) });
  const last = 'notifications/roots/list_changed';
  const lines = [initialize(), ...['notifications/initialized', last].map((method) => ({ jsonrpc: '2.0', method }))];
  const input = lines.map((line) => `${JSON.stringify(line)}\n`).join('');
  const { code, stderr } = await toolsieve(['run', '--stdio', '-f', path('f.yaml')], { input });
  const audited = stderr.split('\n').filter((line) => line.includes(last));
  assert.deepEqual([code, audited.map((line) => JSON.parse(line).decision)], [0, ['allowed']]);
  await eventually(() => server.received(last).length === 1);
});
