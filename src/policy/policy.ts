import type { CallerRule, Exposure, Filter, Override } from '../api/filter.ts';
import { cleanList, compileRules, globMatcher, type Matcher, type Rules } from './patterns.ts';
import { narrowUriMatcher, wideUriMatcher } from './uri-patterns.ts';

export const ITEM_KINDS = ['tools', 'prompts', 'resources'] as const;
export type ItemKind = (typeof ITEM_KINDS)[number];

export interface CompiledFilter extends Record<ItemKind, Rules> {
  /** Where the filter stands in the spec, for reasons. */
  field: string;
  groups: Rules;
  readOnly: boolean;
}

/** What one caller is held to. */
export interface Policy {
  groups: ({ name: string } & Partial<Record<ItemKind | 'resourcesWidely', Matcher>>)[];
  /** `spec.filter`, then the caller's own. An item must pass each. */
  filters: CompiledFilter[];
  classify: { read?: Matcher; write?: Matcher };
  overrides: Map<string, Override>;
  /** From the name that clients see to the server's own. */
  renames: Map<string, string>;
  pins?: Map<string, string>;
  serverInfo?: Exposure['serverInfo'];
  caller?: CallerRule;
  /** The policy of the server that is about to replace this one. An item must pass it too. */
  successor?: Policy;
}

export interface Policies {
  base: Policy;
  callers: Policy[];
  /** With a successor, each pair of policies that has been asked for: decisions are remembered by policy. */
  successor?: { policies: Policies; pairs: Map<string, Policy> };
}

export interface Identity {
  sub: string;
  groups: string[];
}

export function compilePolicies(spec: Exposure, successor?: Exposure): Policies {
  const overrides = new Map(Object.entries(spec.overrides ?? {}));
  const base: Policy = {
    groups: Object.entries(spec.groups ?? {})
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([name, members]) => ({
        name,
        tools: globMatcher(members.tools),
        prompts: globMatcher(members.prompts),
        resources: narrowUriMatcher(members.resources),
        resourcesWidely: wideUriMatcher(members.resources),
      })),
    filters: [compileFilter('filter', spec.filter)],
    classify: { read: globMatcher(spec.classify?.read), write: globMatcher(spec.classify?.write) },
    overrides,
    renames: new Map([...overrides].flatMap(([own, { name }]) => (name ? [[name, own] as const] : []))),
    pins: spec.pins && new Map(Object.entries(spec.pins)),
    serverInfo: spec.serverInfo,
  };
  const callers = (spec.callers ?? []).map((caller) => ({
    ...base,
    caller,
    filters: [...base.filters, compileFilter(`callers[${caller.name}].filter`, caller.filter)],
  }));
  return { base, callers, successor: successor && { policies: compilePolicies(successor), pairs: new Map() } };
}

export function policyFor({ base, callers, successor }: Policies, identity: Identity | null): Policy {
  const own = callers.find(({ caller }) => matchesCaller(caller?.match, identity)) ?? base;
  if (!successor) return own;
  const next = policyFor(successor.policies, identity);
  const key = JSON.stringify([own.caller?.name, next.caller?.name]);
  if (!successor.pairs.has(key)) successor.pairs.set(key, { ...own, successor: next });
  return successor.pairs.get(key)!;
}

function matchesCaller(match: CallerRule['match'], identity: Identity | null): boolean {
  if (!match) return true;
  if (!identity) return false;
  return Boolean(
    match.subjects?.includes(identity.sub) || match.groups?.some((name) => identity.groups.includes(name)),
  );
}

/** ASCII only, as CEL's `lowerAscii` is, so that the API server and the operator agree on which groups exist. */
export function groupKey(name: string): string {
  return name.trim().replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

function groupMatcher(entries: readonly string[] | undefined): Matcher | undefined {
  const keys = new Set(cleanList(entries).map(groupKey));
  return keys.size === 0 ? undefined : (name) => (keys.has(groupKey(name)) ? name : undefined);
}

function compileFilter(field: string, filter: Filter | undefined): CompiledFilter {
  return {
    field,
    groups: compileRules(filter?.groups, groupMatcher),
    tools: compileRules(filter?.tools),
    prompts: compileRules(filter?.prompts),
    resources: {
      include: narrowUriMatcher(filter?.resources?.include),
      exclude: wideUriMatcher(filter?.resources?.exclude),
    },
    readOnly: filter?.readOnly ?? false,
  };
}
