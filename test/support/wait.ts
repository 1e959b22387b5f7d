import { setTimeout as sleep } from 'node:timers/promises';

/** Tries until `check` returns something truthy and does not throw. The limit only ends a test that has failed. */
export async function eventually(check, limitMs = 30_000, everyMs = 25) {
  const deadline = Date.now() + limitMs;
  for (;;) {
    try {
      const value = await check();
      if (value) return value;
      throw new Error(`never became true: ${check}`);
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(everyMs);
  }
}
