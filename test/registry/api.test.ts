import assert from 'node:assert/strict';
import { test } from 'node:test';
import { entry, OFFICIAL, row, startRegistry, until } from './setup.ts';

const many = (count: number, fields = {}) => Array.from({ length: count }, (_, n) => entry(`s${1000 + n}`, fields));
const versionsOf = (name: string) => `/v0.1/servers/com.example%2F${name}/versions`;
const versions = (rows) => rows.map(({ server }) => server.version);

test('a list has 30 rows by default and 100 at most, and its pages cover each row once', async (t) => {
  const { get, rows } = await startRegistry(t, { files: { file: many(150).reverse() } });
  assert.equal((await get('/v0.1/servers')).body.metadata.count, 30);
  assert.equal((await get('/v0.1/servers?limit=5000')).body.servers.length, 100);
  assert.deepEqual(
    (await rows('limit=50')).map(({ server }) => server),
    many(150),
  );
});

test('a page of large entries ends early and goes on in the next', async (t) => {
  const { get, rows } = await startRegistry(t, { files: { file: many(6, { more: 'x'.repeat(900_000) }) } });
  assert.equal((await get('/v0.1/servers')).body.metadata.count, 5);
  assert.equal((await rows()).length, 6);
});

test('a cursor outlives the entry that it names', async (t) => {
  const { get, configure } = await startRegistry(t, { files: { file: many(3) } });
  const { nextCursor } = (await get('/v0.1/servers?limit=1')).body.metadata;
  await configure({ filter: { names: { exclude: ['*1000'] } } });
  assert.equal((await get(`/v0.1/servers?cursor=${nextCursor}`)).body.servers[0].server.name, 'com.example/s1001');
});

test('search is a substring of the name, in any case', async (t) => {
  const { names } = await startRegistry(t, {
    files: { file: [entry('Postgres'), entry('x', { description: 'gres' })] },
  });
  assert.deepEqual(await names('search=GRES'), ['Postgres']);
});

test('there is a row for each version, and routes for one version and the latest', async (t) => {
  const file = ['1.9.0', '1.10.0+b.1', '1.10.0-rc.1', 'nightly'].map((version) => entry('a', { version }));
  const { get, rows } = await startRegistry(t, { files: { file } });
  assert.equal((await rows('limit=1')).length, 4);
  assert.deepEqual(versions(await rows('version=latest')), ['1.10.0+b.1']);
  assert.deepEqual(versions(await rows('version=1.9.0')), ['1.9.0']);
  assert.deepEqual(versions((await get(versionsOf('a'))).body.servers), [
    '1.10.0+b.1',
    '1.10.0-rc.1',
    '1.9.0',
    'nightly',
  ]);
  for (const path of [`${versionsOf('a')}/1.10.0%2Bb.1`, '/v0.1/servers/com.example/a/versions/latest']) {
    const { body } = await get(path);
    assert.deepEqual([body.server, body._meta[OFFICIAL].isLatest], [file[1], true]);
  }
  assert.equal((await get(`${versionsOf('a')}/2.0.0`)).status, 404);
});

test("a source's own choice of latest holds, unless that version is deleted", async (t) => {
  const pair = (name: string, status: string) => [
    row(entry(name, { version: '2.0.0' })),
    row(entry(name), { isLatest: true, status }),
  ];
  const { rows } = await startRegistry(t, { files: { file: [...pair('a', 'deprecated'), ...pair('b', 'deleted')] } });
  assert.deepEqual(versions(await rows('version=latest')), ['1.0.0', '2.0.0']);
});

test('a deleted entry shows only to those who ask for deletions or updates', async (t) => {
  const { get, names } = await startRegistry(t, { files: { file: [row(entry('bad'), { status: 'deleted' })] } });
  assert.deepEqual(await names(), []);
  assert.deepEqual(await names('include_deleted=true'), ['bad']);
  assert.deepEqual(await names('updated_since=2020-01-01T00:00:00Z'), ['bad']);
  assert.equal((await get(`${versionsOf('bad')}/1.0.0`)).status, 404);
  assert.equal((await get(`${versionsOf('bad')}/1.0.0?include_deleted=true`)).status, 200);
});

test('a filtered-out entry is absent from every route, just like an unknown one', async (t) => {
  const files = { file: [entry('hidden', { tags: ['secret'] }), entry('shown')] };
  const { get, names } = await startRegistry(t, { files, filter: { tags: { exclude: ['secret'] } } });
  for (const path of ['', '/latest', '/1.0.0', '/1.0.0?include_deleted=true']) {
    for (const name of ['hidden', 'unknown']) {
      const { status, body } = await get(versionsOf(name) + path);
      assert.deepEqual([status, body], [404, { error: 'Server not found' }]);
    }
  }
  assert.deepEqual(await names('include_deleted=true&updated_since=2020-01-01T00:00:00Z'), ['shown']);
  assert.doesNotMatch(JSON.stringify((await get('/page.json')).body), /hidden|secret/);
});

test('updated_since finds an old entry that the filter has just let in', async (t) => {
  const updatedAt = '2024-01-01T00:00:00.123456Z';
  const files = { file: ['a', 'b'].map((name) => row(entry(name), { updatedAt })) };
  const { names, rows, configure } = await startRegistry(t, { files, filter: { names: { exclude: ['*b'] } } });
  assert.deepEqual(await names('updated_since=2025-01-01T00:00:00+02:00'), []);
  await configure({ filter: undefined });
  assert.deepEqual(await names('updated_since=2025-01-01T00:00:00Z'), ['b']);
  assert.equal((await rows())[0]._meta[OFFICIAL].updatedAt, updatedAt);
});

test('a bad request gets a status and a reason', async (t) => {
  const { get } = await startRegistry(t, { files: { file: many(1) } });
  const queries = ['limit=0', 'limit=x', 'cursor=x', 'cursor=NQ', 'updated_since=today', 'include_deleted=1'];
  const cases: [string, number, string?][] = [
    ...queries.map((query): [string, number] => [`/v0.1/servers?${query}`, 400]),
    ['/v0.1/servers/%zz/versions', 400],
    [`/v0.1/servers?search=${'x'.repeat(5000)}`, 414],
    ['/v1/servers', 404],
    ['/v0.1/servers', 405, 'POST'],
    ['/', 405, 'POST'],
  ];
  for (const [path, expected, method] of cases) {
    const { status, body } = await get(path, { method });
    assert.deepEqual([path, status, typeof body.error], [path, expected, 'string']);
  }
});

test('an editor on another origin may send its token', async (t) => {
  const { get } = await startRegistry(t, { files: { file: many(1) } });
  const preflight = await get('/v0.1/servers', { method: 'OPTIONS' });
  assert.equal(preflight.status, 204);
  assert.match(preflight.headers.get('access-control-allow-headers')!, /Authorization/);
  assert.equal((await get('/nowhere')).headers.get('access-control-allow-origin'), '*');
});

test('the API answers 503 until every source has been tried', async (t) => {
  let release;
  const files = { quick: [entry('a')], slow: new Promise((resolve) => (release = resolve)) };
  const { registry, get, names, status } = await startRegistry(t, { files, wait: false });
  await until(() => status().entries === 1);
  assert.deepEqual([(await get('/v0.1/servers')).status, registry.report().synced], [503, false]);
  release('not a catalog');
  await registry.settled();
  assert.deepEqual([await names(), registry.report().synced], [['a'], true]);
});
