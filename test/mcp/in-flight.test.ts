import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { InFlight } from '../../src/upstream/stdio/in-flight.ts';
import { holds } from '../support/property.ts';

test('requests in flight are kept as a Map would keep them, however long one outlasts the rest', async () => {
  const step = fc.record({
    skipped: fc.constantFrom(0, 0, 1, 63, 127, 2 ** 32 - 1),
    taken: fc.option(fc.nat(), { freq: 2 }),
  });
  const agrees = (steps) => {
    const [ours, theirs, ids] = [new InFlight(), new Map(), [0]];
    for (const { skipped, taken } of steps) {
      const id = ids.at(-1)! + 1 + skipped;
      ids.push(id);
      ours.add(id, `request ${id}`);
      theirs.set(id, `request ${id}`);
      if (taken === null) continue;
      const old = ids[taken % ids.length]!;
      for (const near of [old + 0.5, old + 64, -old, NaN]) assert.equal(ours.get(near), theirs.get(near));
      assert.equal(ours.take(old), theirs.get(old));
      theirs.delete(old);
    }
    assert.deepEqual([ours.size, ours.entries()], [theirs.size, [...theirs]]);
  };
  await holds(fc.property(fc.array(step, { maxLength: 150, size: 'max' }), agrees), 200);
});
