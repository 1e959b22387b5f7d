let waiting: (() => void)[] = [];

/**
 * Holds a job until this turn of the event loop has read all that it can. Writes that leave together wake their reader
 * once, and on a virtual machine a wake-up costs more than the write. Requests that are judged one after another find
 * their code still in the processor's cache. `job` must not throw. The jobs that it adds run in the same turn.
 */
export function atEndOfTurn(job: () => void): void {
  if (waiting.push(job) === 1) setImmediate(flush);
}

function flush(): void {
  try {
    for (const job of waiting) job();
  } finally {
    waiting = [];
  }
}
