import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { EventReader, formatEvent } from '../../src/mcp/events.ts';
import { parseExact, stringifyExact } from '../../src/mcp/exact.ts';
import { JsonError, MAX_DEPTH, scanJson } from '../../src/mcp/json.ts';
import { LineReader } from '../../src/mcp/lines.ts';
import { Refusal } from '../../src/mcp/refusal.ts';
import { readClientMessage, scanBody } from '../../src/mcp/request.ts';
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

test('the JSON scanner accepts exactly what JSON.parse does', async () => {
  const token = fc.constantFrom(...Array.from('{}[]",:\\u01.-+eE \n\t\x01é'), 'true', 'null', '"a"', '\\u00e9', 'fals');
  const damaged = fc
    .tuple(fc.json({ maxDepth: 3 }), fc.nat(), fc.nat(2), token)
    .map(([json, at, drop, added]) => json.slice(0, at % json.length) + added + json.slice((at % json.length) + drop));
  const agrees = (text) => {
    const bytes = Buffer.from(text);
    const [ours, theirs] = [attempt(() => scanJson(bytes)), attempt(() => JSON.parse(bytes.toString()))];
    if (theirs.error) assert.ok(ours.error instanceof JsonError);
    else assert.deepEqual(ours.value.value, theirs.value);
  };
  await holds(
    fc.property(
      fc.oneof(
        damaged,
        fc.array(token).map((tokens) => tokens.join('')),
      ),
      agrees,
    ),
    5000,
  );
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
    { event: (data, fields) => events.push({ data: data?.toString(), id: fields.id }), tooLong: () => assert.fail() },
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
