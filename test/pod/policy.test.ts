import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { secretFileName } from '../../src/api/names.ts';
import { call, follow, openSession, post, request, textOf } from '../support/clients.ts';
import { eventually } from '../support/wait.ts';
import { policyOf, startReplica } from './replica.ts';

const only = (...include) => ({ filter: { tools: { include } } });

test("a pod's proxy", async (t) => {
  const replica = await startReplica(t, only('pid'));
  const session = await openSession(replica.url);
  const listed = async (headers = {}) =>
    (await post(replica.url, request('tools/list'), { ...session, ...headers })).last.result.tools.map(
      ({ name }) => name,
    );
  const reported = (holds) =>
    eventually(async () => {
      const report = await replica.report();
      return holds(report) && report;
    });
  const enforce = (spec) => {
    const policy = replica.mountPolicy(policyOf(spec));
    return reported(({ config }) => config === policy);
  };

  await t.test('reports its policy and its decisions', async () => {
    const { config, secretsRevision, configError, tools } = await replica.report();
    assert.deepEqual([config, secretsRevision, configError, tools.exposed], [replica.policy, '1', undefined, 1]);
    assert.equal(tools.decisions.find(({ name }) => name === 'secret_write').exposed, false);
  });

  await t.test('shows the hidden names to nobody without the key', async () => {
    await assert.rejects(replica.report('another key'), /SSL|ECONNRESET|EPROTO/);
    await assert.rejects(fetch(`http://127.0.0.1:${replica.port + 1}/report`));
    for (const port of [replica.port, replica.port + 2])
      assert.equal((await fetch(`http://127.0.0.1:${port}/report`)).status, 404);
    assert.doesNotMatch(await (await fetch(`http://127.0.0.1:${replica.port + 2}/metrics`)).text(), /secret_write/);
  });

  await t.test('enforces a policy by the time that it reports it, and tells an open session', async (t) => {
    const stream = await follow(t, replica.url, session);
    assert.equal((await enforce(only('pid', 'slow'))).tools.exposed, 2);
    assert.deepEqual(await listed(), ['pid', 'slow']);
    await eventually(() => stream.text.includes('notifications/tools/list_changed'));
  });

  for (const [what, text, cause] of [
    ['is cut short', policyOf({}).slice(0, 50), /cannot read .*policy.json/],
    ['comes from a newer operator', policyOf({}, { format: 99 }), /has format 99/],
    ['holds a malformed glob', policyOf({}, only('*', '[a')), /\[/],
  ] as const) {
    await t.test(`keeps its policy and says so when the new one ${what}`, async () => {
      const good = await enforce(only('pid'));
      assert.equal(good.configError, undefined);
      replica.mountPolicy(text);
      const { config, configError } = await reported((report) => report.configError);
      assert.match(configError, cause);
      assert.deepEqual([config, await listed(), await replica.readiness()], [good.config, ['pid'], 200]);
      await eventually(() => replica.logs.some((line) => line.level === 'error' && line.cause === configError));
      replica.mountPolicy(policyOf(only('pid')));
      await reported((report) => !report.configError);
    });
  }

  await t.test('takes a policy that came before its Secret once the Secret arrives', async () => {
    const tokenSecretRef = { name: 'gate', key: 'token' };
    const policy = replica.mountPolicy(policyOf({ ...only('slow'), auth: { tokenSecretRef } }));
    assert.match((await reported((report) => report.configError)).configError, /"gate" has not reached the pod/);
    assert.deepEqual(await listed(), ['pid']);
    replica.mountSecrets('2', { [secretFileName(tokenSecretRef)]: 'sesame' });
    const { configError } = await reported(
      ({ config, secretsRevision }) => config === policy && secretsRevision === '2',
    );
    assert.equal(configError, undefined);
    assert.equal((await post(replica.url, request('tools/list'), session)).status, 401);
  });

  await t.test('after SIGTERM is not ready, and finishes the call in flight before it exits', async (t) => {
    await enforce(only('slow'));
    // Longer than the proxy would stay with no call in flight.
    const slow = call('slow', { say: 'done', ms: 3500 });
    slow.params._meta = { progressToken: 1 };
    const stream = await follow(t, replica.url, session, slow);
    const exited = once(replica.child, 'exit');
    replica.child.kill('SIGTERM');
    await eventually(async () => (await replica.readiness()) === 503);
    await eventually(() => stream.ended);
    assert.equal(textOf(stream.messages().at(-1).result), 'done');
    assert.deepEqual(await exited, [0, null]);
  });
});
