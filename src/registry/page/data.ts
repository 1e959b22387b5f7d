// What the page shows. The search runs here, so that a browser never loads a whole large catalog.
import { UserError } from '../../text/errors.ts';
import type { Catalog } from '../catalog.ts';
import { LIMITS } from '../limits.ts';
import type { ServerJson } from '../server-json.ts';
import { serverOf, type Row } from '../snapshot.ts';
import { manifestFor, type RegistryName } from './manifest.ts';

export function pageData(catalog: Catalog, query: URLSearchParams, registry: RegistryName) {
  const terms = (query.get('search') ?? '').toLowerCase().split(/\s+/).filter(Boolean).slice(0, LIMITS.searchTerms);
  const tags = query.getAll('tag').slice(0, LIMITS.searchTerms);
  const offset = Math.max(0, Math.trunc(Number(query.get('offset'))) || 0);
  const rows = catalog.listings.filter(({ isLatest }) => isLatest).map(({ row }) => row);
  const matches = rows.filter((row) => tags.every((tag) => row.tags.includes(tag)) && mentionsAll(row, terms));
  return {
    registry: registry.name,
    total: rows.length,
    matched: matches.length,
    tags: commonestTags(matches),
    entries: matches.slice(offset, offset + LIMITS.pageEntries).map((row) => cardOf(row, registry)),
  };
}

function mentionsAll({ servedName, title = '', description, tags }: Row, terms: string[]): boolean {
  if (terms.length === 0) return true;
  const text = `${servedName} ${title} ${description} ${tags.join(' ')}`.toLowerCase();
  return terms.every((term) => text.includes(term));
}

function commonestTags(rows: Row[]): { tag: string; count: number }[] {
  const counts = new Map<string, number>();
  for (const { tags } of rows) for (const tag of tags) counts.set(tag, (counts.get(tag) ?? 0) + 1);
  const commonest = [...counts].sort(([a, first], [b, second]) => second - first || (a < b ? -1 : 1));
  return commonest.slice(0, LIMITS.pageTags).map(([tag, count]) => ({ tag, count }));
}

function cardOf(row: Row, registry: RegistryName) {
  const server = serverOf(row);
  const kinds = [...(server.packages ?? []).map(({ registryType }) => registryType), server.remotes?.[0] && 'remote'];
  return {
    name: row.servedName,
    title: row.title ?? row.servedName.slice(row.servedName.indexOf('/') + 1),
    description: row.description,
    version: row.version,
    deprecated: row.status === 'deprecated',
    tags: row.tags.slice(0, LIMITS.pageTags),
    kinds: [...new Set(kinds.filter(Boolean))],
    link: [server.websiteUrl, server.repository?.url].find((url) => /^https?:\/\//.test(url ?? '')),
    ...deploymentOf(row, server, registry),
  };
}

function deploymentOf({ name }: Row, server: ServerJson, registry: RegistryName) {
  try {
    return { manifest: manifestFor(name, server, registry) };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { problem: error.message };
  }
}
