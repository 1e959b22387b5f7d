// Signatures, TLS and connections: how a webhook and the proxy know each other.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { test } from 'node:test';
import { makeCertificates, needsOpenssl } from '../support/certificates.ts';
import { call } from '../support/clients.ts';
import { ROOT } from '../support/servers.ts';
import { allow, arrived, FAILED, isSignedWith, startGuarded, startWebhook } from './setup.ts';

const [ours, theirs] = needsOpenssl.skip ? [] : [makeCertificates(), makeCertificates()];
const hmacSecretRef = { name: 'hook', key: 'hmac' };
const caSecretRef = { name: 'hook', key: 'ca.crt' };

const guardedBy = (t, url, fields, secrets = {}) =>
  startGuarded(t, { webhooks: { validating: [{ name: 'hook', url, ...fields }] } }, { secrets });
const causeOf = (proxy) => proxy.audit().at(-1).webhooks[0].cause;

test('the signature covers the timestamp and the exact body, under the exact key', async (t) => {
  const hook = await startWebhook(t);
  const proxy = await guardedBy(t, hook.url, { hmacSecretRef }, { 'hook/hmac': 'clé\n' });
  await proxy.call('read', { text: 'žluťoučký 🐎' });
  const [got] = hook.received;
  assert.ok(isSignedWith('clé\n', got));
  assert.equal(got.headers['x-toolhive-timestamp'], String(Math.floor(Date.parse(got.review.timestamp) / 1000)));
});

test('an empty HMAC key is an error, never an unsigned request', async (t) => {
  const { url } = await startWebhook(t);
  await assert.rejects(
    guardedBy(t, url, { hmacSecretRef }, { 'hook/hmac': '\n' }),
    /key "hmac" of Secret "hook" is empty/,
  );
});

test('calls share a kept-alive connection', async (t) => {
  const hook = await startWebhook(t);
  const proxy = await guardedBy(t, hook.url, {});
  for (let n = 0; n < 10; n++) await proxy.call('read');
  assert.equal(hook.received.length, 10);
  assert.equal(new Set(hook.received.map(({ socket }) => socket)).size, 1);
});

test('a slow verdict does not hold up another call', async (t) => {
  const slowArrived = Promise.withResolvers<void>();
  const release = Promise.withResolvers<void>();
  const hook = await startWebhook(t, ({ mcp_request }) => {
    if (!mcp_request.params.arguments.slow) return allow();
    slowArrived.resolve();
    return release.promise.then(allow);
  });
  const proxy = await guardedBy(t, hook.url, {});
  const slow = proxy.call('read', { slow: true });
  await slowArrived.promise;
  assert.deepEqual(arrived(await proxy.call('read')).arguments, {});
  release.resolve();
  assert.deepEqual(arrived(await slow).arguments, { slow: true });
});

test('a private authority is trusted only where the spec names it', needsOpenssl, async (t) => {
  const hook = await startWebhook(t, allow, ours!.server);
  const trusting = await guardedBy(t, hook.url, { tls: { caSecretRef } }, { 'hook/ca.crt': ours!.ca });
  assert.equal(arrived(await trusting.call('read')).name, 'read');
  for (const fields of [{}, { tls: { caSecretRef } }]) {
    const proxy = await guardedBy(t, hook.url, fields, { 'hook/ca.crt': theirs!.ca });
    assert.deepEqual((await proxy.call('read')).last.error, FAILED);
    assert.match(causeOf(proxy), /certificate/);
  }
  assert.equal(hook.received.length, 1);
});

test('a certificate for another name is refused, though its authority is trusted', needsOpenssl, async (t) => {
  const hook = await startWebhook(t, allow, ours!.client);
  const proxy = await guardedBy(t, hook.url, { tls: { caSecretRef } }, { 'hook/ca.crt': ours!.ca });
  assert.deepEqual((await proxy.call('read')).last.error, FAILED);
  assert.match(causeOf(proxy), /does not match/);
});

test('mutual TLS needs a client certificate from the right authority', needsOpenssl, async (t) => {
  const hook = await startWebhook(t, allow, { ...ours!.server, ca: ours!.ca, requestCert: true });
  const presenting = (client) => {
    const secrets = { 'hook/ca.crt': ours!.ca, 'me/tls.crt': client?.cert, 'me/tls.key': client?.key };
    return guardedBy(t, hook.url, { tls: { caSecretRef, clientCertSecretName: client && 'me' } }, secrets);
  };
  const mismatched = { cert: ours!.client.cert, key: theirs!.client.key };
  for (const client of [undefined, theirs!.client, mismatched])
    assert.deepEqual((await (await presenting(client)).call('read')).last.error, FAILED);

  const proxy = await presenting(ours!.client);
  for (let n = 0; n < 3; n++) assert.equal(arrived(await proxy.call('read')).name, 'read');
  assert.deepEqual(
    hook.received.map(({ peer }) => peer.CN),
    ['client', 'client', 'client'],
  );
  assert.equal(new Set(hook.received.map(({ socket }) => socket)).size, 1);
});

test('the example webhook', async (t) => {
  const child = spawn(process.execPath, [join(ROOT, 'examples/webhook/webhook.mjs')], {
    env: { HOST: '127.0.0.1', PORT: '0', HMAC_KEY: 'right' },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  t.after(() => child.kill());
  const [origin] = await once(createInterface(child.stdout), 'line');

  await t.test('redacts and vetoes calls that the proxy has signed', async (t) => {
    const webhooks = {
      mutating: [{ name: 'redact', url: `${origin}/redact`, hmacSecretRef }],
      validating: [{ name: 'veto', url: `${origin}/veto`, hmacSecretRef }],
    };
    const proxy = await startGuarded(t, { webhooks }, { secrets: { 'hook/hmac': 'right' } });
    const answer = await proxy.call('read', { 'to/cc': 'ask ann@example.com', n: 1 });
    assert.deepEqual(arrived(answer).arguments, { 'to/cc': 'ask [address]', n: 1 });
    const { last } = await proxy.call('read', { text: 'my password' });
    assert.deepEqual(last.error, { code: 403, message: 'Passwords may not be sent to tools' });
  });

  await t.test('turns away a proxy with another key or none', async (t) => {
    for (const fields of [{ hmacSecretRef }, {}]) {
      const proxy = await guardedBy(t, `${origin}/veto`, fields, { 'hook/hmac': 'wrong' });
      assert.deepEqual((await proxy.call('read')).last.error, FAILED);
      assert.equal(causeOf(proxy), 'it answered HTTP 401');
    }
  });

  await t.test('turns away an old signature and a changed body', async () => {
    const signed = JSON.stringify({ uid: 'a', mcp_request: call('read') });
    const statusOf = async (ageSeconds, body) => {
      const timestamp = String(Math.floor(Date.now() / 1000) - ageSeconds);
      const signature = createHmac('sha256', 'right').update(`${timestamp}.${signed}`).digest('hex');
      const headers = { 'x-toolhive-timestamp': timestamp, 'x-toolhive-signature': `sha256=${signature}` };
      return (await fetch(`${origin}/veto`, { method: 'POST', headers, body })).status;
    };
    assert.deepEqual(
      [await statusOf(0, signed), await statusOf(3600, signed), await statusOf(0, `${signed} `)],
      [200, 401, 401],
    );
  });
});
