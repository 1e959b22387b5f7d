// V8 collects only when a program allocates, so a quiet proxy would keep what its busiest moment needed.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { logBuffer } from '../text/log.ts';

const MIB = 1024 * 1024;
const START_UP_MS = 2000;
const CHECK_MS = 5000;
const BUFFERS_WORTH_BYTES = 16 * MIB;
const HEAP_WORTH_BYTES = 4 * MIB;
/** Shrinking also throws compiled code away, so it is not for the gaps between bursts of calls. */
const QUIET_MS = 60_000;
const QUIET_REQUESTS_PER_SECOND = 10;

let gc: ((options?: object) => void) | undefined;

function collect(options?: object): void {
  if (!gc) setFlagsFromString('--expose-gc');
  gc ??= runInNewContext('gc') as () => void;
  if (options) gc(options);
  else gc();
}

/**
 * Compacts the heap and gives its free pages back. Node 20 knows no `flavor`, and only collects. It runs inside a tick:
 * with none alive, V8 forgets their shape, and `process.nextTick` is slow for good, at a twentieth of each call's CPU.
 */
function shrinkHeap(done: (heapBytes: number) => void): void {
  process.nextTick(() => {
    collect({ type: 'major', execution: 'sync', flavor: 'last-resort' });
    done(getHeapStatistics().total_physical_size);
  });
}

/** Gives back what start-up left, the buffers of large replies, and the heap that a busy time needed. */
export function reclaimMemory(): void {
  let [shrunkBytes, quietMs, lines] = [0, 0, 0];
  const shrink = () => shrinkHeap((heapBytes) => ([shrunkBytes, quietMs] = [heapBytes, 0]));
  const check = () => {
    // Each request leaves a line. CPU time would not do, since the heartbeats of idle streams take some.
    const perSecond = ((logBuffer.lines - lines) * 1000) / CHECK_MS;
    lines = logBuffer.lines;
    quietMs = perSecond < QUIET_REQUESTS_PER_SECOND ? quietMs + CHECK_MS : 0;
    const { external_memory: bufferBytes, total_physical_size: heapBytes } = getHeapStatistics();
    const hasGrown = heapBytes - shrunkBytes > Math.max(HEAP_WORTH_BYTES, shrunkBytes / 4);
    shrunkBytes = Math.min(shrunkBytes, heapBytes);
    if (quietMs >= QUIET_MS && hasGrown) shrink();
    else if (bufferBytes >= BUFFERS_WORTH_BYTES) collect();
  };
  setTimeout(() => {
    shrink();
    setInterval(check, CHECK_MS).unref();
  }, START_UP_MS).unref();
}
