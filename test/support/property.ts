import * as fc from 'fast-check';

/** Seeded, so that a failure repeats. */
export async function holds(property, numRuns = 1000) {
  await fc.assert(property, { seed: 20260728, numRuns });
}

/** The bytes, cut at these places. */
export function cut(bytes, places) {
  const ends = [...new Set([...places.map((place) => place % (bytes.length + 1)), bytes.length])].sort((a, b) => a - b);
  return ends.map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end));
}
