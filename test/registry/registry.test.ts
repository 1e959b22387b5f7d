import assert from 'node:assert/strict';
import { test } from 'node:test';
import { entry, fileSource, listen, row, startRegistry } from './setup.ts';

test('on a name clash the earlier source wins, even when its entry is excluded', async (t) => {
  const files = {
    one: [entry('a', { description: 'first' }), entry('b', { tags: ['old'] })],
    two: [entry('a', { version: '2.0.0' }), entry('b')],
    three: { servers: { c: { image: 'three' } } },
    four: { servers: { c: { image: 'four' } } },
  };
  const { registry, names } = await startRegistry(t, { files, filter: { tags: { exclude: ['old'] } } });
  assert.deepEqual(await names(), ['a', 'three/c']);
  assert.deepEqual(
    registry.decisions().map(({ source, reason }) => `${source}: ${reason}`),
    [
      'one: no rule excludes it',
      'one: matches "old" in filter.tags.exclude',
      'two: the earlier source "one" has the same name',
      'two: the earlier source "one" has the same name',
      'three: no rule excludes it',
      'four: the earlier source "three" has the same name',
    ],
  );
});

test('excluding the latest version does not promote an older one, and each version must pass', async (t) => {
  const v2 = { version: '2.0.0' };
  const file = [entry('a'), entry('a', { ...v2, tags: ['old'] }), entry('b', { tags: ['old'] }), entry('b', v2)];
  const { registry, names } = await startRegistry(t, { files: { file }, filter: { tags: { exclude: ['old'] } } });
  assert.deepEqual(await names(), ['b']);
  assert.equal(registry.lookup('com.example/a', '1.0.0').found, 'excluded');
  assert.equal(registry.lookup('com.example/b', '1.0.0').found, 'excluded');
});

test('a filter or published change needs no fetch; a Secret, source or sync request change does', async (t) => {
  let fetches = 0;
  const url = await listen(t, (_, response) => response.end(JSON.stringify([entry(`a${++fetches}`)])));
  const headers = [{ name: 'X-Key', valueFrom: { secretKeyRef: { name: 'key', key: 'value' } } }];
  const web = { name: 'web', http: { url, headers } };
  const secrets = { key: { value: 'one' } };
  const { registry, configure, requestSync, names } = await startRegistry(t, {
    sources: [web],
    secrets,
    files: { b: [] },
  });

  void configure({ filter: { names: { exclude: ['*a1'] } }, published: [{ name: 'p', url }] });
  assert.deepEqual(
    registry.decisions().map(({ included }) => included),
    [true, false],
  );
  await configure({ sources: [fileSource('b'), web], syncInterval: '2h', published: [] });
  assert.equal(fetches, 1);
  secrets.key.value = 'two';
  await configure();
  assert.deepEqual(await names(), ['a2']);
  const syncing = requestSync();
  assert.equal(registry.report().synced, false);
  await syncing;
  assert.deepEqual([await names(), registry.report().synced], [['a3'], true]);
  await configure({ sources: [fileSource('b')] });
  assert.deepEqual(await names(), []);
});

test('a config with a missing Secret changes nothing', async (t) => {
  const { configure, names } = await startRegistry(t, { files: { file: [entry('a')] } });
  const sources = [{ name: 'git', git: { url: 'https://127.0.0.1/x.git', credentialsSecretName: 'absent' } }];
  assert.throws(() => configure({ sources, filter: { names: { exclude: ['*'] } } }), /Secret "absent"/);
  assert.deepEqual(await names(), ['a']);
});

test('a ConfigMap is read again on request, and a slower earlier read does not overwrite it', async (t) => {
  let release;
  const files: any = { file: new Promise((resolve) => (release = resolve)) };
  const { registry, names } = await startRegistry(t, { files, wait: false });
  files.file = [entry('new')];
  await registry.refreshConfigMaps();
  release([entry('old')]);
  assert.deepEqual(await names(), ['new']);
});

test('each decision is logged when it is new or changed, and only then', async (t) => {
  const files = { file: [entry('a'), entry('b')] };
  const { logs, configure, requestSync } = await startRegistry(t, { files });
  await requestSync();
  await configure({ filter: { names: { exclude: ['*b'] } } });
  files.file.shift();
  await requestSync();
  assert.deepEqual(
    logs.filter((line) => line.entry).map((line) => [line.msg, line.entry, line.reason]),
    [
      ['entry included', 'com.example/a', 'no rule excludes it'],
      ['entry included', 'com.example/b', 'no rule excludes it'],
      ['entry excluded', 'com.example/b', 'matches "*b" in filter.names.exclude'],
      ['entry removed', 'com.example/a', undefined],
    ],
  );
});

test('published servers are remote entries that pass the filter and displace no entry', async (t) => {
  const published = ['github', 'private'].map((name) => ({ name, url: `http://${name}.team.svc:8080/mcp` }));
  const files = { ours: { servers: { github: { image: 'github' } } }, other: [entry('published/github')] };
  const { rows, names } = await startRegistry(t, { files, published, filter: { names: { exclude: ['*/private'] } } });
  assert.deepEqual(await names(), ['ours/github', 'published/github']);
  assert.deepEqual((await rows())[1].server.remotes, [{ type: 'streamable-http', url: published[0]!.url }]);
});

test('a lookup says whether an entry is included, excluded or unknown, and why', async (t) => {
  const files = {
    ours: { servers: { github: { image: 'github' }, shell: { image: 'shell' } } },
    file: [entry('postgres'), entry('postgres', { version: '2.0.0' }), row(entry('bad'), { status: 'deleted' })],
  };
  const { registry } = await startRegistry(t, { files, filter: { names: { exclude: ['shell'] } } });
  const answer = (name: string, version?: string) => {
    const result = registry.lookup(name, version);
    return `${result.found}: ${'entry' in result ? `${result.entry.name} ${result.entry.version}` : result.reason}`;
  };
  assert.equal(answer('github'), 'included: ours/github 1.0.0');
  assert.equal(answer('ours/github'), 'included: ours/github 1.0.0');
  assert.equal(answer('com.example/postgres'), 'included: com.example/postgres 2.0.0');
  assert.equal(answer('com.example/postgres', '1.0.0'), 'included: com.example/postgres 1.0.0');
  assert.match(answer('ours/shell'), /^excluded: .*matches "shell" in filter.names.exclude/);
  assert.match(answer('com.example/bad'), /^excluded: .*deleted/);
  assert.match(answer('githbu'), /^unknown: .*Did you mean "github"/);
  assert.match(answer('postgres'), /^unknown: .*Did you mean "com.example\/postgres"/);
  assert.match(answer('com.example/postgres', '3'), /^unknown: .*The latest is "2.0.0"/);
});

test('a source that never loaded makes a lookup unavailable only where it could matter', async (t) => {
  const files: any = { first: [entry('a')], down: undefined, last: [entry('b'), entry('banned')] };
  const { registry } = await startRegistry(t, { files, filter: { names: { exclude: ['*banned'] } } });
  const answers = () => ['a', 'b', 'banned', 'c'].map((name) => registry.lookup(`com.example/${name}`).found);
  assert.deepEqual(answers(), ['included', 'unavailable', 'excluded', 'unavailable']);
  for (const content of [[], undefined]) {
    files.down = content;
    await registry.refreshConfigMaps();
    assert.deepEqual(answers(), ['included', 'included', 'excluded', 'unknown']);
  }
});
