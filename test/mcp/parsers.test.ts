import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { gather, onOneLine } from '../../src/mcp/edit.ts';
import { EventReader, formatEvent } from '../../src/mcp/events.ts';
import { parseExact, stringifyExact } from '../../src/mcp/exact.ts';
import { checkAhead, JsonError, MAX_DEPTH, scanJson, scanReply } from '../../src/mcp/json.ts';
import { ValueCheck } from '../../src/mcp/json-syntax.ts';
import { LineReader } from '../../src/mcp/lines.ts';
import { rememberList } from '../../src/mcp/recent-lists.ts';
import { Refusal } from '../../src/mcp/refusal.ts';
import { readClientMessage, scanBody } from '../../src/mcp/request.ts';
import { atOnce, LARGE_BYTES } from '../../src/net/slices.ts';
import { cut, holds } from '../support/property.ts';

const places = fc.array(fc.nat(), { maxLength: 12 });
const oneLine = fc.string({ unit: 'grapheme', maxLength: 12 }).map((text) => text.replace(/[\r\n\uFEFF]/g, ''));
const attempt = (step) => {
  try {
    return { value: step() };
  } catch (error) {
    return { error };
  }
};

const token = fc.constantFrom(...Array.from('{}[]",:\\u01.-+eE \n\t\x01é'), 'true', 'null', '"a"', '\\u00e9', 'fals');
const damage = (json: fc.Arbitrary<string>) =>
  fc
    .tuple(json, fc.nat(), fc.nat(2), token)
    .map(([text, at, drop, added]) => text.slice(0, at % text.length) + added + text.slice((at % text.length) + drop));
const spaced = fc.tuple(fc.jsonValue({ maxDepth: 3 }), fc.nat(1)).map(([value, n]) => JSON.stringify(value, null, n));
const nearlyJson = fc.oneof(
  spaced,
  damage(spaced),
  damage(spaced),
  fc.array(token).map((tokens) => tokens.join('')),
);

/** The value by way of every node, so that each one's place counts. */
const rebuilt = (node) =>
  node.isArray
    ? node.children.map(rebuilt)
    : node.isObject
      ? Object.fromEntries(node.children.map((member) => [member.key, rebuilt(member)]))
      : node.value;

function assertAgrees(bytes, scan = scanJson) {
  const [ours, theirs] = [attempt(() => scan(bytes)), attempt(() => JSON.parse(bytes.toString()))];
  if (theirs.error) assert.ok(ours.error instanceof JsonError);
  else assert.deepEqual(rebuilt(ours.value), theirs.value);
}

test('the JSON scanner accepts exactly what JSON.parse does', async () => {
  // The outer two levels are read by other code than the rest.
  const agrees = (text) => [text, `[[${text}]]`].forEach((each) => assertAgrees(Buffer.from(each)));
  await holds(fc.property(nearlyJson, agrees), 8000);
});

test('a value gives its text as it was written, and its number as JSON.parse reads it', () => {
  const numbers = ['0', '-0', '7', '1.0', '1e2', '-12', '999999999', '1000000000', '9007199254740993'];
  for (const text of [...numbers, '"7"', 'null', 'true', '[]', '[7]']) {
    const [node] = scanJson(Buffer.from(`[${text},1]`)).children;
    assert.deepEqual([node.text, node.number], [text, numbers.includes(text) ? JSON.parse(text) : NaN]);
  }
});

test('every byte in a string, and after a backslash, is taken as JSON.parse takes it', () => {
  for (let byte = 0; byte < 256; byte++)
    for (const before of ['', 'a', 'ab', 'abc', 'abcd', 'abcde', '\\', '\\u', '\\u123'])
      assertAgrees(Buffer.concat([Buffer.from(`"${before}`), Buffer.of(byte), Buffer.from('000aaaa"')]));
});

test('a check that stops anywhere comes to the same end, or the same fault', async () => {
  const agrees = (text, step) => {
    const bytes = Buffer.from(text);
    const run = (bytesAtOnce) => {
      const check = new ValueCheck().begin(0, 0);
      let end = -1;
      for (let stop = bytesAtOnce; end < 0; stop += bytesAtOnce) end = check.runTo(bytes, stop);
      return end;
    };
    assert.deepEqual(
      attempt(() => run(step)),
      attempt(() => run(Infinity)),
    );
  };
  await holds(fc.property(nearlyJson, fc.integer({ min: 1, max: 7 }), agrees), 4000);
});

test('a large text that was checked ahead is read as JSON.parse reads it', async () => {
  const pad = `"${'x\\n'.repeat(LARGE_BYTES / 6)}"`;
  const agrees = (text, step) => {
    const bytes = Buffer.from(`{"a":{"b":[${pad},${text},{"c":${pad}}],"d":${pad}}}`);
    atOnce(checkAhead(bytes, step));
    assertAgrees(bytes);
  };
  await holds(fc.property(nearlyJson, fc.integer({ min: 1000, max: 100_000 }), agrees), 150);
});

test('a list that has been seen makes no other text valid', async () => {
  const list = fc.array(fc.jsonValue({ maxDepth: 2 }), { maxLength: 4 }).map((items) => JSON.stringify(items));
  const replyOf = (tools) => `{"result":{"tools":${tools}}}`;
  const cases = list.chain((tools) => fc.tuple(fc.constant(tools), damage(fc.constant(replyOf(tools)))));
  const agrees = ([tools, damaged]: string[]) => {
    rememberList(Buffer.from(tools));
    for (const text of [replyOf(tools), damaged]) assertAgrees(Buffer.from(text), scanReply);
  };
  await holds(fc.property(cases, agrees), 2000);
  const deepest = '['.repeat(MAX_DEPTH - 2) + ']'.repeat(MAX_DEPTH - 2);
  rememberList(Buffer.from(deepest));
  assert.ok(scanReply(Buffer.from(replyOf(deepest))));
  assert.throws(() => scanReply(Buffer.from(`[${replyOf(deepest)}]`)), /nested deeper/);
});

test('the items of a list, one at a time, are its children', async () => {
  const agrees = (items, indent) => {
    const list = scanJson(Buffer.from(JSON.stringify(items, undefined, indent)));
    assert.deepEqual([...list.items()].map(rebuilt), list.value);
  };
  await holds(fc.property(fc.array(fc.jsonValue({ maxDepth: 2 })), fc.nat(2), agrees), 300);
});

test('the JSON scanner finds each member where it lies', async () => {
  const finds = (object, indent) => {
    const text = JSON.stringify(object, undefined, indent);
    assert.deepEqual(
      scanJson(Buffer.from(text)).children.map(({ key, value }) => [key, value]),
      Object.entries(JSON.parse(text)),
    );
  };
  await holds(
    fc.property(fc.dictionary(fc.string({ unit: 'binary' }), fc.jsonValue({ maxDepth: 2 })), fc.nat(2), finds),
    300,
  );
});

test('nesting is accepted up to the limit and refused past it', () => {
  const nested = (depth) => Buffer.from('['.repeat(depth) + ']'.repeat(depth));
  assert.ok(scanJson(nested(MAX_DEPTH)).isArray);
  for (const depth of [MAX_DEPTH + 1, 1_000_000])
    assert.throws(() => scanJson(nested(depth)), /nested deeper than 256/);
});

test('numbers that a double cannot hold survive being built into a value', () => {
  const text = '{"a":9007199254740993,"b":[1e400,-0.1234567890123456789],"c":"9007199254740993","d":1}';
  assert.equal(stringifyExact(parseExact(scanJson(Buffer.from(text)))), text);
});

test('lines are the same wherever the stream is cut, and an overlong one spoils no other', async () => {
  const reads = (lines, cuts) => {
    const got: string[] = [];
    const reader = new LineReader(
      { line: (line) => got.push(line.toString()), tooLong: (part) => part === 'end' && got.push('too long') },
      20,
    );
    for (const chunk of cut(Buffer.from(lines.map((line) => `${line}\n`).join('')), cuts)) reader.push(chunk);
    assert.deepEqual(
      got,
      lines.map((line) => (Buffer.byteLength(line) > 20 ? 'too long' : line)),
    );
  };
  await holds(fc.property(fc.array(oneLine), places, reads));
});

function readEvents(chunks) {
  const events: object[] = [];
  const reader = new EventReader(
    {
      event: (data, fields) => events.push({ data: Buffer.concat(data).toString(), id: fields.id }),
      tooLong: () => assert.fail(),
    },
    1 << 20,
  );
  for (const chunk of chunks) reader.push(chunk);
  return events;
}

test('events are the same with any line ending, comments or byte-order mark, cut at any byte', async () => {
  const event = fc.record({
    lines: fc.array(oneLine, { minLength: 1, maxLength: 3 }),
    id: fc.option(oneLine, { nil: undefined }),
  });
  const reads = (events, newline, mark, cuts) => {
    const text = events.flatMap(({ lines, id }) => [
      ...lines.map((line) => `data: ${line}`),
      ': note',
      'other: x',
      ...(id === undefined ? [] : [`id: ${id}`]),
      '',
    ]);
    const bytes = Buffer.from(mark + text.map((line) => line + newline).join(''));
    assert.deepEqual(
      readEvents(cut(bytes, cuts)),
      events.map(({ lines, id }) => ({ data: lines.join('\n'), id })),
    );
  };
  await holds(
    fc.property(
      fc.array(event, { maxLength: 4 }),
      fc.constantFrom('\n', '\r\n', '\r'),
      fc.constantFrom('', '\uFEFF'),
      places,
      reads,
    ),
  );
});

test('a large event is the same wherever its start is cut, and a large id is left out', async () => {
  const data = 'x'.repeat(LARGE_BYTES + 1);
  const bytes = Buffer.from(`\uFEFFdata: ${data}\r\nid: ${data}\r\ndata:y\r\n\r\n`);
  const near = fc.oneof(fc.nat(20), fc.integer({ min: data.length, max: data.length + 30 }), fc.nat());
  const reads = (cuts) => assert.deepEqual(readEvents(cut(bytes, cuts)), [{ data: `${data}\ny`, id: undefined }]);
  await holds(fc.property(fc.array(near), reads), 100);
});

test('a line break anywhere in a large copy is found', () => {
  for (const at of [0, 65_535, 65_536, LARGE_BYTES + 9]) {
    const bytes = Buffer.alloc(LARGE_BYTES + 10, ' ');
    bytes[at] = at % 2 ? 0x0a : 0x0d;
    const copy = atOnce(gather(cut(bytes, [7, 100_000])));
    assert.ok(copy.equals(bytes) && onOneLine(copy).equals(Buffer.alloc(bytes.length, ' ')));
  }
});

test('JSON with line breaks in it is written as one event', () => {
  assert.deepEqual(readEvents(formatEvent([Buffer.from('{\r\r"a":\n\n1}')])), [{ data: '{  "a":  1}', id: undefined }]);
});

test('a request that is accepted names the same method and tool to every kind of parser', async () => {
  const key = (word) =>
    fc.constantFrom(word, word, word, word.toUpperCase(), word.replace('s', 'ſ'), `${word}\0`, `_${word}`, 'other');
  const spelt = (word, escaped) =>
    escaped
      ? `"${Array.from(word, (letter: string) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, '0')}`).join('')}"`
      : JSON.stringify(word);
  const members = (word, value) => fc.array(fc.tuple(key(word), value, fc.boolean()), { minLength: 1, maxLength: 2 });
  const json = (pairs) =>
    pairs
      .map(
        ([word, value, escaped]) =>
          `${spelt(word, escaped)}:${typeof value === 'string' ? `"${value}"` : `{${json(value)}}`}`,
      )
      .join();
  // Go's reader, for one, takes any case; parsers differ on whether the first or the last of two keys counts.
  const lenient = (pairs, word, which) =>
    pairs.filter(([given]) => given.toUpperCase().replace(/[\0_]/g, '') === word.toUpperCase()).at(which)?.[1];
  let accepted = 0;
  const unambiguous = (methods, params) => {
    const { value, error } = attempt(() =>
      readClientMessage(scanBody(Buffer.from(`{"jsonrpc":"2.0","id":1,${json(methods)},${json(params)}}`))),
    );
    if (error) return assert.ok(error instanceof Refusal);
    accepted++;
    for (const which of [0, -1]) {
      assert.equal(lenient(methods, 'method', which)?.toLowerCase(), value.message.method);
      if (value.tool) assert.equal(lenient(lenient(params, 'params', which), 'name', which), value.tool.name);
    }
  };
  await holds(
    fc.property(
      members('method', fc.constantFrom('tools/call', 'ping', 'Tools/Call')),
      members('params', members('name', fc.constantFrom('a', 'b'))),
      unambiguous,
    ),
    3000,
  );
  assert.ok(accepted > 50);
});
