import type { Logger } from '../text/log.ts';
import type { Catalog, Entry } from './catalog.ts';

/** Logs each decision that is new or changed, and each entry that is gone. */
export function logDecisions(log: Logger, before: Catalog | undefined, after: Catalog): void {
  if (!log.isLevelEnabled('info')) return;
  const earlier = new Map<string, Map<string, Entry>>();
  for (const entry of before?.entries ?? []) {
    earlier.set(entry.source, (earlier.get(entry.source) ?? new Map<string, Entry>()).set(entry.latest.name, entry));
  }
  for (const { source, latest, included, reason } of after.entries) {
    const was = earlier.get(source)?.get(latest.name);
    earlier.get(source)?.delete(latest.name);
    if (was?.included === included && was.reason === reason) continue;
    log.info({ entry: latest.name, source, included, reason }, included ? 'entry included' : 'entry excluded');
  }
  for (const [source, gone] of earlier) {
    for (const entry of gone.keys()) log.info({ entry, source }, 'entry removed');
  }
}
