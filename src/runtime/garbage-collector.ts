// V8 collects only when a program allocates, so a quiet proxy would keep what its busiest moment needed.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const MIB = 1024 * 1024;
const START_UP_MS = 2000;
const CHECK_MS = 5000;
const BUFFERS_WORTH_BYTES = 16 * MIB;
const HEAP_WORTH_BYTES = 4 * MIB;
/** Shrinking also throws compiled code away, so it is not for the gaps between bursts of calls. */
const QUIET_MS = 60_000;
const QUIET_SHARE_OF_CORE = 0.01;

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
  setTimeout(() => {
    let shrunkBytes = 0;
    const shrink = () => shrinkHeap((heapBytes) => (shrunkBytes = heapBytes));
    shrink();
    const quietMs = quietTimer();
    setInterval(() => {
      const { external_memory: bufferBytes, total_physical_size: heapBytes } = getHeapStatistics();
      const hasGrown = heapBytes - shrunkBytes > Math.max(HEAP_WORTH_BYTES, shrunkBytes / 4);
      shrunkBytes = Math.min(shrunkBytes, heapBytes);
      if (quietMs() >= QUIET_MS && hasGrown) shrink();
      else if (bufferBytes >= BUFFERS_WORTH_BYTES) collect();
    }, CHECK_MS).unref();
  }, START_UP_MS).unref();
}

/** Gives a function, to be called at each check, that tells for how long the process has used next to no CPU. */
function quietTimer(): () => number {
  let [before, quietMs] = [process.cpuUsage(), 0];
  return () => {
    const { user, system } = process.cpuUsage(before);
    before = process.cpuUsage();
    return (quietMs = (user + system) / 1000 < CHECK_MS * QUIET_SHARE_OF_CORE ? quietMs + CHECK_MS : 0);
  };
}
