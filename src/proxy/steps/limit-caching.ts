import { replace } from '../../mcp/edit.ts';
import type { ReplyStep } from '../step.ts';

/** Clients that cache a list see a policy change within this time. */
const MAX_TTL_MS = 3000;

export const limitCaching: ReplyStep = (call, { result, edits }) => {
  const { callers } = call.host.settings.config;
  for (const member of result?.children ?? []) {
    if (member.key === 'ttlMs' && member.number > MAX_TTL_MS) edits.push(replace(member, String(MAX_TTL_MS)));
    else if (member.key === 'cacheScope' && (call.isIdentified || callers)) edits.push(replace(member, '"private"'));
  }
};
