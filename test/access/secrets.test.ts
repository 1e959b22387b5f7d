// The bearer gate, and the Secrets that the proxy reads.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { makeCertificates, needsOpenssl } from '../support/certificates.ts';
import { call, JSON_HEADERS, openSession, post } from '../support/clients.ts';
import { startProxy } from '../support/proxy.ts';
import { startScripted } from '../support/servers.ts';
import { allow, arrived, FAILED, isSignedWith, startGuarded, startMutating, startWebhook } from '../webhook/setup.ts';

const bearer = (token) => ({ authorization: `Bearer ${token}` });
const ref = (key) => ({ name: 'all', key });
const auth = { tokenSecretRef: ref('token') };
const gated = (t, spec = {}, token = 'sesame\n') =>
  startGuarded(t, { auth, ...spec }, { secrets: { 'all/token': token } });

test('only the exact token passes the gate, which stands before parsing', async (t) => {
  const proxy = await gated(t);
  for (const authorization of ['Bearer sesame', 'bearer  sesame'])
    assert.equal(arrived(await proxy.call('read', {}, { authorization })).name, 'read');
  const challenge = async (headers, url = proxy.url) => {
    const answer = await post(url, '{"not JSON', headers);
    assert.equal(answer.status, 401);
    return answer.headers.get('www-authenticate');
  };
  for (const token of ['sesam', 'sesame2', 'SESAME', 'sesame sesame', 'sésame'])
    assert.equal(await challenge(bearer(token)), 'Bearer realm="toolsieve", error="invalid_token"');
  for (const headers of [{}, bearer(''), { authorization: 'sesame' }, { authorization: 'Basic sesame' }])
    assert.equal(await challenge(headers), 'Bearer realm="toolsieve"');
  assert.equal(await challenge({}, `${proxy.url}?access_token=sesame`), 'Bearer realm="toolsieve"');
  assert.equal(proxy.server.calls().length, 2);
});

test('streams and the end of a session are behind the gate too, and a static token publishes no metadata', async (t) => {
  const { url, server } = await gated(t);
  for (const method of ['GET', 'DELETE'])
    assert.equal((await fetch(url, { method, headers: JSON_HEADERS })).status, 401);
  assert.equal((await fetch(new URL('/.well-known/oauth-protected-resource', url))).status, 404);
  assert.equal(server.received.length, 0);
});

test('an empty token is an error, never an open gate', async (t) => {
  await assert.rejects(gated(t, {}, ' \n'), /key "token" of Secret "all" is empty/);
});

test("the client's token and cookies reach neither the server nor a webhook", async (t) => {
  const hook = await startWebhook(t);
  const proxy = await gated(t, { webhooks: { mutating: [{ name: 'hook', url: hook.url }] } });
  arrived(await proxy.call('read', {}, { ...bearer('sesame'), cookie: 'a=sesame', 'x-api-key': 'sesame' }));
  assert.equal(hook.received[0].review.principal.sub, 'toolsieve:token');
  for (const { headers, body } of [...hook.received, ...proxy.server.received])
    assert.doesNotMatch(JSON.stringify([headers, body]), /sesame/);
});

test("with no gate, a client's Authorization header still stops at the proxy", async (t) => {
  const proxy = await startMutating(t, allow);
  await proxy.call('read', {}, bearer('sesame'));
  for (const [{ headers }] of [proxy.hook.received, proxy.server.calls()])
    assert.equal(headers.authorization, undefined);
});

/** An open session with a server that keeps state, through a proxy that reads every kind of Secret. */
async function openWithSecrets(t, certificates?) {
  const secrets = {
    'all/token': 'SECRET-t1',
    'all/hmac': 'SECRET-h1',
    'all/header': 'SECRET-r1',
    'all/ca': certificates?.ca,
  };
  const hook = await startWebhook(t, allow, certificates?.server);
  const server = await startScripted(t, ({ response }) => void response.setHeader('mcp-session-id', 'upstream'));
  const tls = certificates && { caSecretRef: ref('ca') };
  const spec = {
    auth,
    remote: { ...server.remote, headers: [{ name: 'Authorization', valueFrom: { secretKeyRef: ref('header') } }] },
    webhooks: { validating: [{ name: 'hook', url: hook.url, hmacSecretRef: ref('hmac'), tls }] },
    audit: { arguments: true, results: true },
  };
  const proxy = await startProxy(t, spec, { secrets });
  const session = await openSession(proxy.url, bearer('SECRET-t1'));
  assert.ok(session['mcp-session-id']);
  const rotate = (changes) => {
    Object.assign(secrets, changes);
    return proxy.configure({});
  };
  return {
    proxy,
    hook,
    server,
    rotate,
    callWith: (token) => post(proxy.url, call('read'), { ...session, ...bearer(token) }),
  };
}

test('the token, the HMAC key and remote headers rotate in an open session, and none is ever logged', async (t) => {
  const { proxy, hook, server, rotate, callWith } = await openWithSecrets(t);
  arrived(await callWith('SECRET-t1'));
  assert.ok(isSignedWith('SECRET-h1', hook.received.at(-1)));

  await rotate({ 'all/token': 'SECRET-t2', 'all/hmac': 'SECRET-h2', 'all/header': 'SECRET-r2' });
  assert.equal((await callWith('SECRET-t1')).status, 401);
  arrived(await callWith('SECRET-t2'));
  assert.ok(isSignedWith('SECRET-h2', hook.received.at(-1)));
  assert.deepEqual(
    server.calls().map(({ headers }) => [headers.authorization, headers['mcp-session-id']]),
    [
      ['SECRET-r1', 'upstream'],
      ['SECRET-r2', 'upstream'],
    ],
  );
  assert.equal(proxy.audit().length, 5);
  assert.doesNotMatch(proxy.lines.join(''), /SECRET/);
});

test('a rotation with one bad value changes nothing, and its error holds no value', async (t) => {
  const { rotate, callWith } = await openWithSecrets(t);
  await assert.rejects(rotate({ 'all/token': 'SECRET-t2', 'all/header': 'SECRET\nx: y' }), {
    message: 'key "header" of Secret "all" must be one line of printable ASCII',
  });
  assert.deepEqual([(await callWith('SECRET-t1')).status, (await callWith('SECRET-t2')).status], [200, 401]);
});

test(
  "a webhook's authority rotates in an open session, and old connections are not reused",
  needsOpenssl,
  async (t) => {
    const [old, next] = [makeCertificates(), makeCertificates()];
    const { proxy, hook, rotate, callWith } = await openWithSecrets(t, old);
    arrived(await callWith('SECRET-t1'));
    await rotate({ 'all/ca': next.ca });
    assert.deepEqual((await callWith('SECRET-t1')).last.error, FAILED);
    (hook.server as any).setSecureContext(next.server);
    assert.equal(arrived(await callWith('SECRET-t1')).name, 'read');
    assert.doesNotMatch(proxy.lines.join(''), /SECRET|BEGIN/);
  },
);
