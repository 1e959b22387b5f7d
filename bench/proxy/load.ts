// Load from wrk. A run with one wrong answer, or one missing audit line, gives no figure.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { checkGuards, firstAnswer, type Contender, type Session } from './client.ts';
import { interleave, mapValues } from './figures.ts';
import { thenStop } from './processes.ts';

export const CONNECTIONS = 32;
export const TURNS = Number(process.env.BENCH_TURNS ?? 15);
export const SECONDS = Number(process.env.BENCH_SECONDS ?? 1);
/** On two busy cores V8 compiles for some 10 seconds, and that would count as the cost of calls. */
export const WARM_SECONDS = Number(process.env.BENCH_WARM_SECONDS ?? 12);
const WARM_TURN_SECONDS = 3;
const SCRIPT = join(import.meta.dirname, 'calls.lua');

/** `@` stands for the request's id. */
export interface Work {
  body: string;
  expected: string;
  forbidden?: string;
  /** In place of the session's id and revision. */
  headers?: Record<string, string>;
}

const TEXT = 'The quick brown fox jumps over the lazy dog, and then does it again, until the request is 200 bytes: @';
const request = (method: string, params: object) =>
  `{"jsonrpc":"2.0","id":@,"method":"${method}","params":${JSON.stringify(params)}}`;

export const CALL: Work = {
  body: request('tools/call', { name: 'get_me', arguments: { text: TEXT } }),
  expected: `"${TEXT}"`,
};
export const STAMPED_CALL: Work = { ...CALL, expected: `"stamped ${TEXT}"` };
const _meta = {
  'io.modelcontextprotocol/protocolVersion': '2026-07-28',
  'io.modelcontextprotocol/clientCapabilities': {},
};
export const STATELESS_CALL: Work = {
  ...CALL,
  body: request('tools/call', { name: 'get_me', arguments: { text: TEXT }, _meta }),
  headers: { 'mcp-protocol-version': '2026-07-28', 'mcp-method': 'tools/call', 'mcp-name': 'get_me' },
};
export const list = (params: object): Work => ({
  body: request('tools/list', params),
  expected: '"name":"get_me"',
  forbidden: '"name":"delete_file"',
});

// A run ends with calls in flight, so the next must not use their ids.
let firstId = 0;

export async function load(session: Session, { body, expected, forbidden = '' }: Work, seconds: number) {
  const { process: target, port, headers, audits } = session;
  const before = { cpuUs: target.cpuUs, auditLines: target.auditLines };
  const options = ['-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--timeout', '20s', '-s', SCRIPT];
  const headerOptions = Object.entries(headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`]);
  const scriptArguments = [body, expected, forbidden, String((firstId += 10_000_000))];
  const url = `http://127.0.0.1:${port}/mcp`;
  const { stdout, stderr } = await promisify(execFile)('wrk', [
    ...options,
    ...headerOptions,
    url,
    '--',
    ...scriptArguments,
  ]);
  const cpuUs = target.cpuUs - before.cpuUs;
  const run: { calls: number; seconds: number; p99Ms: number; failed: number } = JSON.parse(
    stdout.slice(stdout.indexOf('{')),
  );
  if (run.failed > 0 || run.calls === 0)
    throw new Error(`${run.failed} of ${run.calls} calls failed: ${stderr}${target.lastWords}`);
  await sleep(100);
  const audited = target.auditLines - before.auditLines;
  if (audits && audited < run.calls) throw new Error(`${run.calls} calls left only ${audited} audit lines`);
  const peakMib = target.mib('VmHWM') + (session.launcher?.mib('VmHWM') ?? 0);
  return { calls: run.calls, perSecond: run.calls / run.seconds, p99Ms: run.p99Ms, cpuUs: cpuUs / run.calls, peakMib };
}

async function sessionFor(contender: Contender, work: Work): Promise<Session> {
  const session = await firstAnswer(contender);
  if (contender.audits) await checkGuards(session);
  if (work.headers) {
    delete session.headers['mcp-session-id'];
    Object.assign(session.headers, work.headers);
  }
  return session;
}

/** Opens a session, and gives V8 time to compile. */
export async function warmUp(contender: Contender, work: Work): Promise<Session> {
  const session = await sessionFor(contender, work);
  await load(session, work, WARM_SECONDS);
  return session;
}

/** Starts each contender once. They take short turns under load, since the machine's speed drifts. */
export function takeTurns<Name extends string>(
  entries: Record<Name, [start: () => Contender | Promise<Contender>, work: Work]>,
) {
  return thenStop(async () => {
    const loads = {} as Record<Name, (seconds: number) => ReturnType<typeof load>>;
    for (const name of Object.keys(entries) as Name[]) {
      const [start, work] = entries[name];
      const session = await sessionFor(await start(), work);
      loads[name] = (seconds) => load(session, work, seconds);
    }
    const turnsOf = (seconds: number) => mapValues(loads, (run) => () => run(seconds));
    // The warm-up too, since a proxy drops its compiled code after a quiet minute.
    await interleave(turnsOf(WARM_TURN_SECONDS), Math.ceil(WARM_SECONDS / WARM_TURN_SECONDS));
    return interleave(turnsOf(SECONDS), TURNS);
  });
}
