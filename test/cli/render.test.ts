import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseAllDocuments } from 'yaml';
import { toolsieve } from '../support/program.ts';
import { manifest } from '../support/proxy.ts';
import { AUTH, documents, entry, registryOf, secret, server } from './samples.ts';

const render = (input, ...args) => toolsieve(['render', '-f', '-', ...args], { input });
const readYaml = (text) => parseAllDocuments(text, { version: '1.1' }).map((document) => document.toJS());
const containersIn = (items) => items.find(({ kind }) => kind === 'Deployment').spec.template.spec.containers;

test('YAML and JSON hold the same objects, with no Secret value and no control character', async () => {
  const args = ['no', '0644', 'a\tb\nc', '\u009b2J\u0085\u202e'];
  const env = [{ name: 'KEY', valueFrom: { secretKeyRef: AUTH.tokenSecretRef } }];
  const input = documents(
    manifest({ container: { image: 'x', command: ['x'], args, env }, auth: AUTH }),
    secret('gate', { token: 'hunter2' }),
  );
  const [yaml, json] = [
    await render(input, '--image', 'ours:1'),
    await render(input, '--image', 'ours:1', '-o', 'json'),
  ];
  const { kind, items } = JSON.parse(json.stdout);
  assert.equal(kind, 'List');
  assert.deepEqual(readYaml(yaml.stdout), items);
  assert.deepEqual(
    containersIn(items).map(({ image }) => image),
    ['x', 'ours:1'],
  );
  assert.deepEqual(containersIn(items)[0].args, args);
  assert.doesNotMatch(yaml.stdout + json.stdout, new RegExp(`hunter2|${btoa('hunter2')}|[\u0085\u009b\u202e]`));
});

test('fromRegistry renders the entry of a registry among the files, unless the filter excludes it', async () => {
  const catalog = registryOf([entry('com.example/db', 'https://db.example.com/mcp'), entry('com.example/shell')], {
    filter: { names: { exclude: ['*shell'] } },
  });
  const from = (name) =>
    render(
      `${catalog}\n---\n${documents(manifest({ fromRegistry: { name: 'approved', server: name } }))}`,
      '--name',
      'test',
    );
  const [proxy] = containersIn(readYaml((await from('com.example/db')).stdout));
  assert.equal(
    JSON.parse(proxy.env.find(({ name }) => name === 'TOOLSIEVE_TARGET').value).url,
    'https://db.example.com/mcp',
  );
  const refused = await from('com.example/shell');
  assert.deepEqual([refused.code, refused.stdout], [1, '']);
  assert.match(refused.stderr, /matches "\*shell" in filter.names.exclude/);
});

test('a misspelt podTemplate field is not rendered', async () => {
  assert.deepEqual(await render(documents(server({ podTemplate: { sepc: {} } }))), {
    code: 1,
    stdout: '',
    stderr: 'error: <stdin>:1 spec.podTemplate.sepc: unknown field. Did you mean "spec"?\n',
  });
});
