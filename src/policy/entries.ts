import type { RegistrySpec } from '../api/mcpregistry.ts';
import { compileRules, exactMatcher, whyIncluded, whyLeftOut } from './patterns.ts';

export interface EntryDecision {
  included: boolean;
  reason: string;
}

export function compileEntryFilter(filter: RegistrySpec['filter']): (name: string, tags: string[]) => EntryDecision {
  const names = compileRules(filter?.names);
  const tags = compileRules(filter?.tags, exactMatcher);
  return (entryName, entryTags) => {
    const leftOut = whyLeftOut(names, 'filter.names', [entryName]) ?? whyLeftOut(tags, 'filter.tags', entryTags);
    if (leftOut) return { included: false, reason: leftOut };
    const reasons = [whyIncluded(names, 'filter.names', [entryName]), whyIncluded(tags, 'filter.tags', entryTags)];
    return { included: true, reason: reasons.filter(Boolean).join('; ') || 'no rule excludes it' };
  };
}
