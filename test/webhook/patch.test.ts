import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import jsonPatch from 'fast-json-patch';
import { applyPatch, MAX_OPERATIONS } from '../../src/webhook/patch.ts';

const at = (path) => `/mcp_request${path}`;
const copyOf = (value) => JSON.parse(JSON.stringify(value));

function patched(request, ...patch) {
  const copy = copyOf(request);
  applyPatch(copy, copyOf(patch), 1_000_000);
  return copy;
}

const REQUEST = { a: { b: 1 }, list: [1, 2], 'x/y~': 0 };

for (const [behaviour, operation, changes] of [
  ['add inserts into a list', { op: 'add', path: at('/list/1'), value: 9 }, { list: [1, 9, 2] }],
  ['add appends at -', { op: 'add', path: at('/list/-'), value: null }, { list: [1, 2, null] }],
  [
    'add may name a member constructor',
    { op: 'add', path: at('/a/constructor'), value: 2 },
    { a: { b: 1, constructor: 2 } },
  ],
  ['remove closes the gap in a list', { op: 'remove', path: at('/list/0') }, { list: [2] }],
  ['replace reads ~0 and ~1', { op: 'replace', path: at('/x~1y~0'), value: 1 }, { 'x/y~': 1 }],
  ['move removes before it adds', { op: 'move', from: at('/list/0'), path: at('/list/1') }, { list: [2, 1] }],
  ['move onto itself changes nothing', { op: 'move', from: at('/a'), path: at('/a') }, {}],
  ['copy may go beneath its source', { op: 'copy', from: at('/a'), path: at('/a/c') }, { a: { b: 1, c: { b: 1 } } }],
] as [string, object, object][]) {
  test(behaviour, () => assert.deepEqual(patched(REQUEST, operation), { ...REQUEST, ...changes }));
}

for (const [behaviour, operation, cause] of [
  ['an index with a leading zero', { op: 'replace', path: at('/list/01'), value: 0 }, /does not exist/],
  ['an empty index', { op: 'add', path: at('/list/'), value: 0 }, /does not exist/],
  ['an index past the end', { op: 'add', path: at('/list/3'), value: 0 }, /does not exist/],
  ["a list's length", { op: 'replace', path: at('/list/length'), value: 0 }, /does not exist/],
  ['removing -', { op: 'remove', path: at('/list/-') }, /does not exist/],
  ['replacing an inherited member', { op: 'replace', path: at('/a/toString'), value: 0 }, /does not exist/],
  ['adding beneath a number', { op: 'add', path: at('/a/b/c'), value: 0 }, /does not exist/],
  ['a bad escape', { op: 'add', path: at('/~2'), value: 0 }, /not a JSON pointer/],
  ['add with no value', { op: 'add', path: at('/c') }, /no value/],
  ['a move into itself', { op: 'move', from: at('/a'), path: at('/a/c') }, /into itself/],
  ['the operation toString', { op: 'toString', path: at('/a') }, /unknown operation/],
  ['null for an operation', null, /unknown operation/],
  ['a test of 1 against "1"', { op: 'test', path: at('/a/b'), value: '1' }, /test/i],
] as [string, object, RegExp][]) {
  test(`${behaviour} is refused`, () => assert.throws(() => patched(REQUEST, operation), cause));
}

test('a copy is independent of its source', () => {
  const copy = { op: 'copy', from: at('/a'), path: at('/c') };
  assert.deepEqual(patched({ a: { b: 1 } }, copy, { op: 'remove', path: at('/c/b') }), { a: { b: 1 }, c: {} });
});

test('test ignores the order of members, and takes any member name', () => {
  const request = { a: { hasOwnProperty: 1, b: [2] } };
  assert.deepEqual(patched(request, { op: 'test', path: at('/a'), value: { b: [2], hasOwnProperty: 1 } }), request);
});

test('a patch has a bounded number of operations', () => {
  const many = (length) => Array.from({ length }, () => ({ op: 'add', path: at('/list/-'), value: 0 }));
  assert.equal(patched({ list: [] }, ...many(MAX_OPERATIONS)).list.length, 1000);
  assert.throws(() => patched({ list: [] }, ...many(MAX_OPERATIONS + 1)), /more than 1000 operations/);
});

const SEEDED = { seed: 6902, numRuns: 300 };

test('the difference between two requests turns the first into the second', async () => {
  const key = fc.constantFrom('a', 'b', '', '0', '-', '~1', 'x/y');
  const request = fc.object({ key, maxDepth: 3, values: [fc.integer(), fc.string(), fc.constant(null)] }).map(copyOf);
  const property = fc.property(request, request, (before, after) => {
    const patch = jsonPatch.compare({ mcp_request: before }, { mcp_request: after }, true);
    assert.deepEqual(patched(before, ...patch), after);
  });
  await fc.assert(property, SEEDED);
});

test('whatever a patch does, the request stays plain JSON and no prototype changes', async () => {
  const key = fc.constantFrom('a', 'list', '0', '-', '__proto__', 'constructor', 'prototype', 'length');
  const pointer = fc.array(key, { minLength: 1, maxLength: 3 }).map((keys) => at(`/${keys.join('/')}`));
  const operation = fc.record({
    op: fc.constantFrom('add', 'remove', 'replace', 'move', 'copy', 'test'),
    path: pointer,
    from: pointer,
    value: fc.constantFrom('1', '{}', '[]', '{"__proto__":{"a":1}}').map((json) => JSON.parse(json)),
  });
  const shared = () => [Object, Object.prototype, Array, Array.prototype].map(Object.getOwnPropertyDescriptors);
  const before = shared();
  const property = fc.property(fc.array(operation, { minLength: 10, maxLength: 20 }), (operations) => {
    const request = copyOf(REQUEST);
    for (const one of operations) {
      try {
        applyPatch(request, [one], 10_000);
      } catch (error) {
        assert.match((error as Error).message, /^patch operation 0: /);
      }
    }
    assert.deepEqual(request, copyOf(request));
  });
  await fc.assert(property, SEEDED);
  assert.deepEqual(shared(), before);
});
