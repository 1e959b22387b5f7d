import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { getHeapStatistics } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { reclaimMemory } from '../../src/runtime/garbage-collector.ts';
import { logBuffer } from '../../src/text/log.ts';

const MIB = 1024 * 1024;
const heapMib = () => getHeapStatistics().total_physical_size / MIB;

test('the heap is given back after a minute with few requests, and not while they come', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout', 'setInterval'] });
  const pass = async (seconds, requestsPerSecond) => {
    for (let second = 0; second < seconds; second++) {
      logBuffer.lines += requestsPerSecond;
      t.mock.timers.tick(1000);
      await nextTurn();
    }
  };
  reclaimMemory();
  await pass(2, 0);
  const atStart = heapMib();
  const held = Array.from({ length: 64 }, () => Array.from({ length: MIB / 8 }, () => 0));
  // So that V8 has no collection of its own due.
  runInNewContext('gc')();
  held.length = 0;
  await pass(120, 20);
  await pass(55, 2);
  assert.ok(heapMib() > atStart + 48, `${heapMib()} MiB`);
  await pass(10, 2);
  assert.ok(heapMib() < atStart + 16, `${heapMib()} MiB`);
});
