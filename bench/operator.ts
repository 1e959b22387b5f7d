// A fleet of MCPServers: the operator against kubectl applying the same objects. Usage: bench/operator.sh [rounds]
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { parse } from 'yaml';
import { CHART, kubectl, operatorWrites, run, server } from '../test/e2e/cluster.ts';
import { PROGRAM, toolsieve } from '../test/support/program.ts';
import { eventually } from '../test/support/wait.ts';
import { median } from './median.ts';

const SIZES = [100, 1000] as const;
const CHILDREN_EACH = 5;
const PATIENCE_MS = 600_000;
const { nodeOptions } = parse(readFileSync(`${CHART}/values.yaml`, 'utf8')).operator;

const secondsSince = (start: number) => (performance.now() - start) / 1000;

function fleet(size: number, namespace: string): string {
  const spec = {
    container: { image: 'example.com/server:1', command: ['server'] },
    groups: { issues: { tools: ['*issue*'] } },
    filter: { groups: { include: ['issues'] }, readOnly: true },
  };
  const items = Array.from({ length: size }, (_, index) => ({
    ...server('', spec),
    metadata: { name: `server-${index}`, namespace },
  }));
  return JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
}

async function timeKubectl(size: number, namespace: string): Promise<number> {
  await kubectl('create', 'namespace', namespace);
  const { stdout } = await toolsieve(['render', '-f', '-', '-o', 'json'], { input: fleet(size, namespace) });
  const start = performance.now();
  const applied = await run('kubectl', ['apply', '--server-side', '-f', '-'], stdout);
  assert.equal(applied.match(/serverside-applied/g)?.length, size * CHILDREN_EACH);
  return secondsSince(start);
}

/** Starts an operator, and stops it once it has been through every resource and has nothing waiting. */
async function runOperator(size: number, namespace: string) {
  const start = performance.now();
  const flags = ['--namespaces', namespace, '--lease-namespace', namespace, '--listen', '127.0.0.1:0'];
  const child = spawn(process.execPath, [PROGRAM, 'operator', ...flags], {
    env: { ...process.env, NODE_OPTIONS: nodeOptions },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let [port, applied, seconds] = [0, 0, NaN];
  createInterface(child.stderr).on('line', (line) => {
    const record = JSON.parse(line);
    if (record.msg === 'watching') port = record.port;
    if (record.msg === 'applied' && ++applied === size * CHILDREN_EACH) seconds = secondsSince(start);
  });
  const isSettled = async () => {
    const metrics = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
    const undecided = /resources\{.*ready="Unknown"\}/.test(metrics);
    const looks = Number(/_count\{.*result="ok".*\} (\d+)/.exec(metrics)?.[1]);
    return looks >= size && !undecided && /queue_depth 0$/m.test(metrics);
  };
  await eventually(() => port && isSettled(), PATIENCE_MS, 1000);
  const peakMiB = Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))![1]) / 1024;
  child.kill();
  await once(child, 'exit');
  return { seconds, peakMiB };
}

async function timeOperator(size: number, namespace: string) {
  await kubectl('create', 'namespace', namespace);
  await run('kubectl', ['create', '-f', '-'], fleet(size, namespace));
  const first = await runOperator(size, namespace);
  const kinds = 'deployments,services,configmaps,secrets,networkpolicies';
  const made = await kubectl('-n', namespace, 'get', kinds, '-o', 'name');
  assert.equal(made.trim().split('\n').length, size * CHILDREN_EACH);
  const since = new Date();
  const second = await runOperator(size, namespace);
  const peakMiB = Math.max(first.peakMiB, second.peakMiB);
  return { seconds: first.seconds, peakMiB, writes: operatorWrites(since, namespace).length };
}

const rounds = Number(process.argv[2] ?? 3);
await kubectl('apply', '--server-side', '-f', 'crds');
await kubectl('wait', '--for=condition=Established', '-f', 'crds');

const samples: { size: number; plain: number; seconds: number; peakMiB: number; writes: number }[] = [];
for (let round = 0; round < rounds; round++) {
  for (const size of SIZES) {
    const plain = await timeKubectl(size, `kubectl-${size}-${round}`);
    samples.push({ size, plain, ...(await timeOperator(size, `operator-${size}-${round}`)) });
    console.error(JSON.stringify(samples.at(-1)));
  }
}

console.log(`Medians of ${rounds} rounds; memory and writes are the highest of any round\n`);
console.log('| MCPServers | Operator, s | kubectl, s | Ratio | Peak RSS, MiB | Writes after a restart |');
console.log('|---|---|---|---|---|---|');
const times = SIZES.map((size) => {
  const field = (name: keyof (typeof samples)[number]) =>
    samples.filter((sample) => sample.size === size).map((sample) => sample[name]);
  const [ours, plain] = [median(field('seconds')), median(field('plain'))];
  const figures = [ours.toFixed(1), plain.toFixed(1), (ours / plain).toFixed(2)];
  const highest = [Math.max(...field('peakMiB')).toFixed(0), Math.max(...field('writes'))];
  console.log(`| ${[size, ...figures, ...highest].join(' | ')} |`);
  return ours;
});
console.log(`\nTime grows ${(times[1]! / times[0]!).toFixed(1)} times from ${SIZES[0]} to ${SIZES[1]}.`);
console.log('Targets at 1,000: ratio 1.5, growth 12, 300 MiB, no writes.');
