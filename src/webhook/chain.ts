import type { SecretReader } from '../api/names.ts';
import type { Webhooks } from '../api/webhook.ts';
import { setMembers } from '../mcp/edit.ts';
import { parseExact, refuseDuplicateKeys, stringifyExact } from '../mcp/exact.ts';
import { scanJson, type JsonNode } from '../mcp/json.ts';
import { invalidRequest, Refusal } from '../mcp/refusal.ts';
import { readClientMessage, type ClientMessage } from '../mcp/request.ts';
import { messageOf } from '../text/errors.ts';
import { truncate } from '../text/printable.ts';
import { WebhookClient, type Circumstances } from './client.ts';
import { applyPatch } from './patch.ts';

export interface Outcome {
  name: string;
  phase: 'mutating' | 'validating';
  outcome: 'allowed' | 'patched' | 'denied' | 'failed' | 'ignored';
  cause?: string;
  ms: number;
}

export interface Run extends Circumstances {
  maxBytes: number;
  /** Holds a patched request to the policy again, before another webhook or the server sees it. */
  admit(request: ClientMessage): ClientMessage | Promise<ClientMessage>;
  outcomes: Outcome[];
}

export class Chain {
  private readonly steps: { phase: Outcome['phase']; webhook: WebhookClient }[];

  constructor(webhooks: Webhooks, readSecret: SecretReader) {
    this.steps = (['mutating', 'validating'] as const).flatMap((phase) =>
      (webhooks[phase] ?? []).map((webhook) => ({ phase, webhook: new WebhookClient(webhook, readSecret) })),
    );
  }

  /** Resolves to the request that the server should get, or throws a Refusal. */
  async run(original: ClientMessage, run: Run): Promise<ClientMessage> {
    let request = original;
    let checked = false;
    for (const { phase, webhook } of this.steps) {
      if (!webhook.matches(request)) continue;
      if (!checked) checkUnambiguous(request);
      checked = true;
      const patched = await consult(webhook, phase, request, run);
      if (patched) request = await run.admit(patched);
    }
    return request;
  }

  /** A request that began under this chain may still be on its way through it. */
  retire(): void {
    const longestRun = this.steps.length * 30_000;
    setTimeout(() => this.steps.forEach(({ webhook }) => webhook.close()), longestRun).unref();
  }
}

function checkUnambiguous(request: ClientMessage): void {
  try {
    refuseDuplicateKeys(request.message.root);
  } catch (error) {
    throw invalidRequest(messageOf(error));
  }
}

async function consult(webhook: WebhookClient, phase: Outcome['phase'], request: ClientMessage, run: Run) {
  const { name } = webhook;
  const started = performance.now();
  const record = (outcome: Outcome['outcome'], cause?: string) =>
    run.outcomes.push({
      name,
      phase,
      outcome,
      cause: cause && truncate(cause, 500),
      ms: Math.round((performance.now() - started) * 10) / 10,
    });

  let verdict;
  try {
    verdict = await webhook.ask(request, run);
    if (verdict.allowed) {
      const patched =
        phase === 'mutating' && verdict.patch ? withPatch(request, verdict.patch, run.maxBytes) : undefined;
      record(patched ? 'patched' : 'allowed');
      return patched;
    }
  } catch (error) {
    record(webhook.ignoresFailure ? 'ignored' : 'failed', messageOf(error));
    if (webhook.ignoresFailure) return undefined;
    // The cause may name hosts and paths inside the cluster, so it goes to the audit log alone.
    throw new Refusal(200, `Webhook "${name}" failed`, { code: 502, decision: 'failed' });
  }
  record('denied', verdict.reason || verdict.message);
  throw new Refusal(200, verdict.message || `Denied by webhook "${name}"`, {
    code: 403,
    data: verdict.reason ? { reason: verdict.reason } : undefined,
    decision: 'denied',
    reason: `webhook "${name}" denied it`,
  });
}

function withPatch({ message }: ClientMessage, patch: JsonNode, maxBytes: number): ClientMessage | undefined {
  if (patch.isArray && patch.children.length === 0) return undefined;
  const value = parseExact(message.root);
  applyPatch(value, parseExact(patch), maxBytes);
  const bytes = Buffer.from(stringifyExact(value));
  if (bytes.length > maxBytes) throw new Error(`the patched request is larger than ${maxBytes} bytes`);
  const patched = readClientMessage(scanJson(bytes));
  if (!patched.message.isRequest) throw new Error('the patched message is not a request');
  // The client gets its own id back, whatever the patch did to it.
  const id = message.id!.text;
  if (patched.message.id!.text === id) return patched;
  return readClientMessage(patched.message.edited(...setMembers(patched.message.root, { id })).root);
}
