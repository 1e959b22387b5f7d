import assert from 'node:assert/strict';
import { test } from 'node:test';
import { toolsieve } from '../support/program.ts';
import { serveHttp } from '../support/servers.ts';
import { documents, entry, linesOf, registry, registryOf } from './samples.ts';

test('catalog gives every entry its decision', async () => {
  const input = registryOf([entry('com.example/db'), entry('com.example/db-beta')], {
    filter: { names: { exclude: ['*-beta'] } },
  });
  const { code, stdout } = await toolsieve(['catalog', '-f', '-', '-o', 'json'], { input });
  assert.deepEqual(JSON.parse(stdout), [
    { name: 'com.example/db', source: 'ours', included: true, reason: 'no rule excludes it' },
    {
      name: 'com.example/db-beta',
      source: 'ours',
      included: false,
      reason: 'matches "*-beta" in filter.names.exclude',
    },
  ]);
  assert.equal(code, 0);
});

test('a source that fails is named with exit 1, and the others still show', async (t) => {
  const saved = Buffer.from(`\uFEFF${JSON.stringify({ servers: [entry('com.example/db')] })}\r\n`, 'utf16le');
  const origin = await serveHttp(t, (request, response) =>
    request.url === '/good' ? response.end(saved) : response.writeHead(404).end(),
  );
  const sources = ['good', 'bad'].map((name) => ({ name, http: { url: `${origin}/${name}` } }));
  const { code, stdout, stderr } = await toolsieve(['catalog', '-f', '-'], { input: documents(registry({ sources })) });
  assert.deepEqual(linesOf(stdout), [
    'ENTRY           SOURCE  DECISION  REASON',
    'com.example/db  good    included  no rule excludes it',
    '',
    '1 of 1 entry included',
  ]);
  assert.match(stderr, /^error: source bad: .*404/);
  assert.equal(code, 1);
});
