// Sync time and peak memory of a registry. Usage: node bench/registry.ts [runs] [V8 flags for the syncing process]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { Registry } from '../src/registry/registry.ts';
import { REGISTRY_NODE_FLAGS } from '../src/render/registry.ts';
import { createLogger } from '../src/text/log.ts';
import { median } from './median.ts';

const SIZES = [10_000, 100_000];
const PAGE = 100;
const MEMORY_GOAL_MIB = 512;
const RATIO_GOAL = 12;

let seed = 1;
const random = (below: number) => Math.floor(((seed = (seed * 48271) % 2147483647) / 2147483647) * below);
const several = <Item>(count: number, make: () => Item) => Array.from({ length: count }, make);

// Made-up words, drawn evenly, compress worse than real text does, so the store gets no easy ride.
const WORDS = several(5000, () => several(3 + random(6), () => 'abcdefghiklmnoprstuvwy'[random(22)]).join(''));
const words = (count: number, separator = ' ') => several(count, () => WORDS[random(WORDS.length)]).join(separator);

/** Shaped like an entry of ToolHive's upstream file, and as large: those average 1.9 kB. */
function entry(index: number) {
  const [owner, name] = [words(1), `${words(2, '-')}-${index}`];
  const image = `images.example.com/${owner}/${name}:1.${random(30)}.0`;
  const variable = () => ({ name: words(3, '_').toUpperCase(), description: words(8), isRequired: random(2) === 0 });
  const details = {
    tier: 'Community',
    status: 'Active',
    tags: several(6, () => WORDS[random(400)]),
    tools: several(17 + random(16), () => words(3, '_')),
    metadata: { stars: random(9000), pulls: random(90_000), last_updated: '2026-01-28T02:42:36Z' },
    permissions: { network: { outbound: { allow_host: [`.${owner}.example.com`], allow_port: [443] } } },
  };
  return {
    $schema: 'https://static.modelcontextprotocol.io/schemas/2025-12-11/server.schema.json',
    name: `com.example.${owner}/${name}`,
    title: name,
    description: words(11),
    version: '1.0.0',
    repository: { url: `https://git.example.com/${owner}/${name}`, source: 'git' },
    packages: [
      {
        registryType: 'oci',
        identifier: image,
        transport: { type: 'stdio' },
        environmentVariables: several(2 + random(5), variable),
      },
    ],
    _meta: { 'io.modelcontextprotocol.registry/publisher-provided': { 'com.example': { [image]: details } } },
  };
}

/** Serves /<size>/<generation> as one file, and as an API beneath that. Generations differ in every entry. */
function createUpstream(pages: string[][]) {
  const time = '2026-01-01T00:00:00Z';
  const official = { status: 'active', publishedAt: time, updatedAt: time, isLatest: true };
  const meta = JSON.stringify({ 'io.modelcontextprotocol.registry/official': official });
  return createServer((request, response) => {
    const url = new URL(request.url ?? '', 'http://localhost');
    const [, size, generation, api] = url.pathname.split('/');
    const count = Number(size) / PAGE;
    const entriesOf = (page: number) => pages[page]!.map((text) => text.replace('"1.0.0"', `"${generation}.0.0"`));
    if (api) {
      const page = Number(url.searchParams.get('cursor'));
      const rows = entriesOf(page).map((text) => `{"server":${text},"_meta":${meta}}`);
      response.end(`{"servers":[${rows.join()}],"metadata":{"nextCursor":"${page + 1 < count ? page + 1 : ''}"}}`);
      return;
    }
    function* file() {
      yield '{"data":{"servers":[';
      for (let page = 0; page < count; page++) yield (page > 0 ? ',' : '') + entriesOf(page).join();
      yield ']}}';
    }
    Readable.from(file()).pipe(response);
  });
}

// Not getrusage: on Linux its figure starts at the parent's.
const peakMib = () => Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1]) / 1024;

/** A first sync, then two that replace every entry while the earlier catalog is still served. */
async function measure(kind: string, url: string, size: number) {
  const registry = new Registry({ log: createLogger('info'), readConfigMap: () => Promise.reject() });
  const sync = async (generation: number) => {
    const sources = [{ name: 'big', [kind]: { url: `${url}/${size}/${generation}` } }];
    const start = performance.now();
    registry.configure({ format: 1, name: 'bench', namespace: '', syncInterval: '1h', sources }, () => '');
    await registry.settled();
    const report = registry.report();
    if (report.included !== size || report.sources[0]?.error) throw new Error(JSON.stringify(report));
    return (performance.now() - start) / 1000;
  };
  const first = { seconds: await sync(1), peak: peakMib() };
  await sync(2);
  await sync(3);
  await registry.close();
  return { ...first, resyncPeak: peakMib() };
}

type Figures = Awaited<ReturnType<typeof measure>>;

/** This file as a bundle, as the product is: running TypeScript directly costs some 50 MiB more. */
async function bundleInto(folder: string) {
  const { build } = await import('esbuild');
  await build({
    entryPoints: [import.meta.filename],
    outdir: folder,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    splitting: true,
    platform: 'node',
    format: 'esm',
    external: ['esbuild'],
    banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
  });
  return join(folder, 'registry.mjs');
}

async function compare(runs: number, flags: string[]) {
  const folder = mkdtempSync(join(tmpdir(), 'toolsieve-bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  const program = await bundleInto(folder);
  let index = 0;
  const pages = several(Math.max(...SIZES) / PAGE, () => several(PAGE, () => JSON.stringify(entry(index++))));
  const meanBytes = pages.flat().reduce((sum, text) => sum + text.length, 0) / index;
  const upstream = createUpstream(pages).listen(0, '127.0.0.1');
  await once(upstream, 'listening');
  const url = `http://127.0.0.1:${(upstream.address() as AddressInfo).port}`;
  console.log(`Node ${process.version} ${flags.join(' ')}, ${cpus().length} × ${cpus()[0]?.model}`);
  console.log(`Entries of ${Math.round(meanBytes)} bytes on average; medians of ${runs} runs\n`);
  console.log('| Source | Entries | Sync, s | Peak RSS, MiB | With two full resyncs, MiB |\n|---|---|---|---|---|');

  const verdicts: string[] = [];
  for (const kind of ['http', 'api']) {
    const times: number[] = [];
    let highest = 0;
    for (const size of SIZES) {
      const results: Figures[] = [];
      for (let run = 0; run < runs; run++) {
        const args = [...flags, program, 'measure', kind, url, String(size)];
        // The log of decisions is written as in a pod, and thrown away.
        const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'ignore'] });
        results.push((await json(child.stdout)) as Figures);
      }
      const medianOf = (field: keyof Figures) => median(results.map((each) => each[field]));
      times.push(medianOf('seconds'));
      highest = Math.max(highest, ...results.map(({ resyncPeak }) => resyncPeak));
      const memory = `${medianOf('peak').toFixed(0)} | ${medianOf('resyncPeak').toFixed(0)}`;
      console.log(`| ${kind} | ${size.toLocaleString('en')} | ${medianOf('seconds').toFixed(2)} | ${memory} |`);
    }
    const ratio = times[1]! / times[0]!;
    if (ratio > RATIO_GOAL || highest > MEMORY_GOAL_MIB) process.exitCode = 1;
    verdicts.push(
      `${kind}: time grows ${ratio.toFixed(1)} times (goal ${RATIO_GOAL}); ` +
        `the highest peak is ${highest.toFixed(0)} MiB (goal ${MEMORY_GOAL_MIB})`,
    );
  }
  console.log(`\n${verdicts.join('\n')}`);
  upstream.close();
}

const [mode = '3', ...rest] = process.argv.slice(2);
if (mode === 'measure') console.log(JSON.stringify(await measure(rest[0]!, rest[1]!, Number(rest[2]))));
else await compare(Number(mode), rest.length > 0 ? rest : REGISTRY_NODE_FLAGS);
