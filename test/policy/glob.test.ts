import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { compileGlob, escapeGlob, GlobError } from '../../src/policy/glob.ts';
import { holds } from '../support/property.ts';

const CASES: [string, string[], string[]][] = [
  ['db?', ['db1', 'db/', 'db😀', 'db\n'], ['database', 'db', 'DB1']],
  ['*-experimental', ['io.github.acme/db-experimental', '-experimental'], ['db-experimental\n', 'experimental']],
  ['*', ['', '.', '..', 'a/b', '.hidden'], []],
  ['a|b', ['a|b'], ['a', 'b']],
  ['a(b)', ['a(b)'], ['ab']],
  ['{a,b}', ['{a,b}'], ['a']],
  ['!a', ['!a'], ['b']],
  ['a.c', ['a.c'], ['abc']],
  ['[a-c]', ['b'], ['[a-c]', 'd', 'b/']],
  ['[^a-c]', ['d', '/', '^'], ['a', '', 'd/']],
  ['[!a]', ['!', 'a'], ['b']],
  ['[.-0]', ['/'], ['a']],
  ['\\*\\[', ['*['], ['a[']],
  ['a*a', ['aa', 'aba'], ['a']],
  ['[\\]\\-]', [']', '-'], ['\\']],
];

for (const [pattern, matching, others] of CASES) {
  test(`the glob ${pattern} matches as Go's does, with / as an ordinary character`, () => {
    assert.deepEqual(
      [...matching, ...others].filter((name) => compileGlob(pattern).matches(name)),
      matching,
    );
  });
}

test('a malformed glob is an error, never a rule that matches nothing', () => {
  for (const pattern of ['[', '[a', '[]', '[^]', '[a-]', '[-a]', '[]a]', 'a\\', '[z-a]', 'x*['])
    assert.throws(() => compileGlob(pattern), GlobError, pattern);
});

test('a name made to cause backtracking is answered', () => {
  // A backtracking matcher would not finish this in a lifetime.
  assert.equal(compileGlob(`${'*a'.repeat(50)}*b*`).matches('a'.repeat(16_000)), false);
});

const character = fc.constantFrom(...Array.from('ab/.-^]!(|{$*?[\\\n😀\uE000'));
const atom = fc.oneof(
  character.map((only) => ({ text: escapeGlob(only), accepts: (given) => given === only })),
  fc.constant({ text: '?', accepts: () => true }),
  fc.constant({ text: '*', accepts: undefined }),
  fc.tuple(fc.boolean(), character, character).map(([negated, ...ends]) => {
    const [low, high] = ends.map((end) => end.codePointAt(0)!).sort((a, b) => a - b);
    const text = `[${negated ? '^' : ''}\\${String.fromCodePoint(low)}-\\${String.fromCodePoint(high)}]`;
    return { text, accepts: (given) => (given.codePointAt(0) >= low && given.codePointAt(0) <= high) !== negated };
  }),
);

function reference([first, ...atoms], name) {
  if (!first) return name.length === 0;
  if (!first.accepts)
    return reference(atoms as any, name) || (name.length > 0 && reference([first, ...atoms], name.slice(1)));
  return name.length > 0 && first.accepts(name[0]) && reference(atoms as any, name.slice(1));
}

test('any glob agrees with a plain reference matcher', async () => {
  let matched = 0;
  const agrees = (atoms, name) => {
    const expected = reference(atoms, name);
    matched += Number(expected);
    assert.equal(compileGlob(atoms.map(({ text }) => text).join('')).matches(name.join('')), expected);
  };
  await holds(fc.property(fc.array(atom, { maxLength: 5 }), fc.array(character, { maxLength: 5 }), agrees), 10_000);
  assert.ok(matched > 500);
});
