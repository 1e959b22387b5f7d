import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { call, openSession, post } from '../support/clients.ts';
import { startFaulty, TRANSPORTS } from '../support/faulty.ts';
import { scratch, serve } from '../support/program.ts';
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
