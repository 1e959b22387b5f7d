let waiting: (() => void)[] = [];

/**
 * Holds a write until this turn of the event loop has read all that it can. Writes that leave together wake their
 * reader once, and on a virtual machine a wake-up costs more than the write. `write` must not throw.
 */
export function atEndOfTurn(write: () => void): void {
  if (waiting.push(write) === 1) setImmediate(flush);
}

function flush(): void {
  const writes = waiting;
  waiting = [];
  for (const write of writes) write();
}
