import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { before, describe, test } from 'node:test';
import { parse } from 'yaml';
import { connect, textOf } from '../support/clients.ts';
import { dataFile, needsData } from '../support/data.ts';
import { toolsieve } from '../support/program.ts';
import { conditionOf, ensureInstalled, kstatus, namespace, run, server, tiny } from './cluster.ts';

before(ensureInstalled);

const registry = (name, spec) => ({ ...server(name, spec), kind: 'MCPRegistry' });
const configMap = (name, text) => ({
  apiVersion: 'v1',
  kind: 'ConfigMap',
  metadata: { name },
  data: { 'registry.json': text },
});
const legacy = (...names) =>
  JSON.stringify({
    servers: Object.fromEntries(
      names.map((name) => [
        name,
        {
          description: name,
          transport: 'stdio',
          tags: [name],
          image: tiny().container.image,
          env_vars: name === 'needy' ? [{ name: 'API_KEY', required: true }] : [],
        },
      ]),
    ),
  });
const names = async (url) =>
  ((await (await fetch(`${url}/v0.1/servers`)).json()) as any).servers.map((row) => row.server.name).sort();

/** What the catalog page offers to copy. */
async function pageManifests(url) {
  const manifests: any[] = [];
  for (;;) {
    const { entries } = (await (await fetch(`${url}/page.json?offset=${manifests.length}`)).json()) as any;
    if (entries.length === 0) return manifests;
    manifests.push(...entries.map(({ manifest, problem }) => (problem ? assert.fail(problem) : parse(manifest))));
  }
}

describe('an MCPRegistry', { concurrency: 2 }, () => {
  test('serves a ConfigMap, deploys an entry, and withdraws approval when the filter changes', async (t) => {
    const ns = await namespace(t);
    const from = (name, entry, onRemoved?) =>
      server(name, { fromRegistry: { name: 'approved', server: entry, onRemoved } });
    // The servers come before their registry, and that before its ConfigMap.
    await ns.apply(
      from('kept', 'hello'),
      from('stopped', 'hello', 'Stop'),
      from('banned', 'risky'),
      from('typo', 'helo'),
      from('needy', 'needy'),
    );
    await ns.reaches('mcpserver/kept', 'Ready', 'RegistryUnavailable', /no such MCPRegistry/);
    await ns.apply(
      registry('approved', {
        sources: [{ name: 'ours', configMap: { name: 'catalog' } }],
        filter: { tags: { exclude: ['risky'] } },
      }),
    );
    await ns.reaches('mcpregistry/approved', 'Ready', 'SourceFailed', /ConfigMap "catalog" does not exist/);
    await ns.apply(configMap('catalog', legacy('hello', 'risky', 'needy')));

    const approved = await ns.ready('mcpregistry/approved');
    assert.equal(await kstatus(approved), 'Current');
    assert.deepEqual([approved.status.total, approved.status.included], [3, 2]);
    assert.ok(approved.status.sources[0].revision && approved.status.sources[0].lastSuccess);
    assert.deepEqual(await names(await ns.url(approved)), ['ours/hello', 'ours/needy']);
    await ns.reaches('mcpserver/banned', 'Stalled', 'EntryExcluded', /"risky" in filter\.tags\.exclude/);
    await ns.reaches('mcpserver/typo', 'Stalled', 'EntryUnknown', /hello/);
    await ns.reaches('mcpserver/needy', 'Stalled', 'EntryNotDeployable', /API_KEY/);
    const client = await connect(t, await ns.url(await ns.ready('mcpserver/kept')));
    assert.equal(textOf(await client.callTool({ name: 'hello' })), 'hello');
    await ns.ready('mcpserver/stopped');

    // With the registry gone, the entry kept in status is enough to take a policy change.
    await ns.kubectl('scale', 'mcpregistry/approved', '--replicas=0');
    await ns.until(async () => (await ns.pods('approved-registry')).length === 0);
    await ns.patch('mcpserver/stopped', { filter: { readOnly: true } });
    assert.equal(conditionOf(await ns.ready('mcpserver/stopped'), 'Approved').status, 'True');

    await ns.patch('mcpregistry/approved', { replicas: 1, filter: { names: { exclude: ['hel*'] } } });
    assert.equal(
      conditionOf(await ns.reaches('mcpserver/kept', 'Approved', 'EntryExcluded', /"hel\*"/), 'Approved').status,
      'False',
    );
    assert.equal(textOf(await client.callTool({ name: 'hello' })), 'hello');
    await ns.until(async () =>
      (await ns.events()).some(
        ({ type, reason, involvedObject }) =>
          type === 'Warning' && reason === 'EntryExcluded' && involvedObject.name === 'kept',
      ),
    );
    await ns.reaches('mcpserver/stopped', 'Stalled', 'NotApproved');
    await ns.until(async () => (await ns.pods('stopped')).length === 0);

    await ns.patch('mcpregistry/approved', { filter: { names: null } });
    assert.equal((await ns.ready('mcpserver/stopped')).status.readyReplicas, 1);
  });

  test('publishes ready servers, and another syncs from it when an annotation asks', async (t) => {
    const ns = await namespace(t);
    const published = { ...server('shown', tiny()), metadata: { name: 'shown', labels: { publish: 'true' } } };
    await ns.apply(configMap('catalog', legacy('one')), published, server('unlisted', tiny()));
    await ns.apply(
      registry('up', {
        sources: [{ name: 'ours', configMap: { name: 'catalog' } }],
        publishServers: { matchLabels: { publish: 'true' } },
      }),
    );
    const [shown, up] = [await ns.ready('mcpserver/shown'), await ns.ready('mcpregistry/up')];
    const upUrl = await ns.url(up);
    await ns.until(async () => (await names(upUrl)).length === 2);
    assert.ok((await (await fetch(`${upUrl}/v0.1/servers`)).text()).includes(shown.status.url));

    await ns.apply(registry('down', { sources: [{ name: 'up', api: { url: up.status.url } }] }));
    const downUrl = await ns.url(await ns.ready('mcpregistry/down'));
    assert.deepEqual(await names(downUrl), await names(upUrl));

    await ns.apply(configMap('catalog', legacy('two', 'three')));
    await ns.until(async () => (await names(upUrl)).includes('ours/two'));
    await ns.kubectl('annotate', 'mcpregistry/down', 'toolsieve.dev/sync-requested-at=now');
    await ns.until(async () => (await ns.get('mcpregistry/down')).status.lastHandledSyncRequest === 'now');
    assert.deepEqual(await names(downUrl), await names(upUrl));
  });

  for (const [file, size] of [
    ['toolhive-legacy-registry.json', 102],
    ['toolhive-upstream-registry.json', 12],
  ] as const) {
    test(
      `gives manifests, and objects from them, that the API server accepts for all ${size} of ${file}`,
      needsData,
      async (t) => {
        const ns = await namespace(t);
        const files = [
          configMap('catalog', readFileSync(dataFile(file), 'utf8')),
          registry('real', { sources: [{ name: 'real', configMap: { name: 'catalog' } }] }),
        ];
        await run(
          'kubectl',
          ['-n', ns.name, 'create', '-f', '-'],
          JSON.stringify({ apiVersion: 'v1', kind: 'List', items: files }),
        );
        const url = await ns.url(await ns.ready('mcpregistry/real'));
        const manifests = await pageManifests(url);
        assert.equal(manifests.length, size);
        const dryRun = (input) =>
          run(
            'kubectl',
            ['-n', ns.name, 'apply', '--server-side', '--force-conflicts', '--dry-run=server', '-f', '-'],
            input,
          );
        const inNamespace = (items) =>
          JSON.stringify({
            apiVersion: 'v1',
            kind: 'List',
            items: items.map((item) => ({ ...item, metadata: { ...item.metadata, namespace: ns.name } })),
          });
        assert.equal((await dryRun(inNamespace(manifests))).match(/^mcpserver/gm)?.length, size);

        const rendered = await toolsieve(['render', '-f', '-', '-o', 'json'], {
          input: inNamespace([...files, ...manifests]),
        });
        assert.equal(rendered.code, 0, rendered.stderr);
        assert.equal((await dryRun(rendered.stdout)).match(/^deployment/gm)?.length, size + 1);
      },
    );
  }
});
