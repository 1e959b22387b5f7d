// From the start of `kubectl apply` until both replicas enforce the change. Usage: bench/policy.sh [changes]
import { setTimeout as sleep } from 'node:timers/promises';
import { conditionOf, install, namespace, server, tiny } from '../test/e2e/cluster.ts';
import { call, openSession, post } from '../test/support/clients.ts';
import { eventually } from '../test/support/wait.ts';

const changes = Number(process.argv[2] ?? 30);
await install();
// The cluster goes when this ends, and the namespace with it.
const ns = await namespace({ after() {} });
const spec = (readOnly: boolean) => server('live', tiny({ replicas: 2, filter: { readOnly } }));
await ns.apply(spec(false));
await ns.ready('mcpserver/live');

const replicas = await Promise.all(
  (await ns.pods('live')).map(async ({ status }) => {
    const url = `http://${status.podIP}:17080/mcp`;
    const session = await openSession(url);
    return async () => (await post(url, call('erase'), session)).last;
  }),
);

const seconds: number[] = [];
for (let change = 0; change < changes; change++) {
  const hides = change % 2 === 0;
  const enforces = ({ error, result }) => (hides ? error?.message === 'Unknown tool: erase' : result);
  const start = performance.now();
  await ns.apply(spec(hides));
  await Promise.all(replicas.map((erase) => eventually(async () => enforces(await erase()), 120_000, 20)));
  seconds.push((performance.now() - start) / 1000);
  await ns.until(async () => conditionOf(await ns.get('mcpserver/live')).status === 'True');
  // Uneven pauses, so that no periodic step of the kubelet or the proxy is always met at the same point.
  await sleep((change * 370) % 1500);
}

seconds.sort((a, b) => a - b);
const at = (share: number) => seconds[Math.ceil(share * changes) - 1]!.toFixed(2);
console.log(`${changes} changes: median ${at(0.5)} s, 90th percentile ${at(0.9)} s, slowest ${at(1)} s (target 3 s)`);
