import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from '../text/log.ts';
import type { Catalog, Entry } from './catalog.ts';

/** The logger holds a turn's lines in memory, and 100,000 at once would cost more than the catalog. */
const LINES_PER_TURN = 250;

/** Logs each decision that is new or changed, and each entry that is gone. */
export class DecisionLog {
  private readonly log: Logger;
  private logged: Entry[] = [];
  written: Promise<void> = Promise.resolve();

  constructor(log: Logger) {
    this.log = log;
  }

  record({ entries }: Catalog): void {
    if (!this.log.isLevelEnabled('info')) return;
    this.written = this.written.then(async () => {
      let lines = 0;
      for (const [fields, message] of changes(this.logged, entries)) {
        this.log.info(fields, message);
        if (++lines % LINES_PER_TURN === 0) await nextTurn();
      }
      this.logged = entries;
    });
  }
}

function* changes(before: Entry[], after: Entry[]): Generator<[fields: object, message: string]> {
  const earlier = new Map<string, Map<string, Entry>>();
  for (const entry of before) {
    earlier.set(entry.source, (earlier.get(entry.source) ?? new Map<string, Entry>()).set(entry.latest.name, entry));
  }
  for (const { source, latest, included, reason } of after) {
    const was = earlier.get(source)?.get(latest.name);
    earlier.get(source)?.delete(latest.name);
    if (was?.included === included && was.reason === reason) continue;
    yield [{ entry: latest.name, source, included, reason }, included ? 'entry included' : 'entry excluded'];
  }
  for (const [source, gone] of earlier) {
    for (const entry of gone.keys()) yield [{ entry, source }, 'entry removed'];
  }
}
