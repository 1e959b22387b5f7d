// One MCPServer's proxy under `run`, with the process that runs beside it.
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Aggregation } from '../api/config.ts';
import type { MCPServer } from '../api/mcpserver.ts';
import type { SecretReader } from '../api/names.ts';
import { Front } from '../proxy/front/http.ts';
import { Proxy, type ProxyOptions } from '../proxy/proxy.ts';
import { proxyConfigOf } from '../render/config.ts';
import { digest } from '../text/digest.ts';
import type { Logger } from '../text/log.ts';
import type { Command } from '../upstream/stdio/process.ts';
import { keepRunning, localServerOf, withServerSecrets } from './local-server.ts';
import type { Manifests } from './manifests.ts';

/** A server with all that its policy is made from. */
export interface Local {
  server: MCPServer;
  manifests: Manifests;
  readSecret: SecretReader;
  aggregation: Aggregation;
}

interface Options {
  /** Who reaches it: a desktop client, clients on this machine or elsewhere, or an aggregate in this process. */
  reachedBy: 'stdio' | 'loopback' | 'network' | 'aggregate';
  signingKey: string;
  log: Logger;
}

type Prepared = ProxyOptions & { beside?: Command };

const identityOf = ({ target, beside, config }: Prepared) => digest([target, beside, config.server]);

export class LocalProxy {
  proxy: Proxy;
  /** Undefined over stdio. */
  readonly front: Front | undefined;
  private readonly options: Options;
  private current: Prepared;
  /** Those of earlier servers, whose calls may still finish. */
  private replaced: Proxy[] = [];
  private stopBeside: (() => void) | undefined;

  static async start(local: Local, options: Options): Promise<LocalProxy> {
    const prepared = await prepare(local, options);
    const started = new LocalProxy(prepared, await Proxy.start(prepared), options);
    if (!started.front && prepared.beside && 'url' in prepared.target) await untilListening(prepared.target.url);
    return started;
  }

  private constructor(prepared: Prepared, proxy: Proxy, options: Options) {
    this.current = prepared;
    this.proxy = proxy;
    this.options = options;
    this.stopBeside = prepared.beside && keepRunning(prepared.beside, options.log);
    this.front = options.reachedBy === 'stdio' ? undefined : new Front(proxy, options.reachedBy !== 'network');
  }

  /** Hides what a change hides, and takes nothing else from it. */
  narrow({ server, manifests, readSecret, aggregation }: Local): Promise<void> {
    const config = proxyConfigOf(server, undefined, [], aggregation);
    return this.proxy.configure(config, withServerSecrets(readSecret, server, manifests), { isTentative: true });
  }

  /** If it throws, nothing has changed. */
  async update(local: Local): Promise<void> {
    const { front, options } = this;
    const next = await prepare(local, options);
    const isSameServer = identityOf(next) === identityOf(this.current);
    if (isSameServer || !front) await this.proxy.configure(next.config, next.readSecret);
    else {
      const replaced = this.proxy;
      front.proxy = this.proxy = await Proxy.start(next);
      this.replaced = [...this.replaced, replaced].filter(({ callsInFlight }) => callsInFlight > 0);
      await replaced.close();
      this.stopBeside?.();
      this.stopBeside = next.beside && keepRunning(next.beside, options.log);
      this.current = next;
    }
    if (!isSameServer)
      options.log.warn(
        front
          ? 'the server has changed, so its sessions have ended'
          : 'the server has changed; restart to use the new one',
      );
    front?.setTimeouts(next.config.http);
  }

  get hasCalls(): boolean {
    return [...this.replaced, this.proxy].some(({ callsInFlight }) => callsInFlight > 0);
  }

  /** For when the process stops. After `close` alone, a call to an HTTP server may still finish. */
  cutCalls(): void {
    for (const proxy of [...this.replaced, this.proxy]) proxy.cutCalls();
  }

  async close(): Promise<void> {
    this.front?.server.close();
    await this.proxy.close();
    this.stopBeside?.();
  }
}

async function prepare(local: Local, { reachedBy, signingKey, log }: Options): Promise<Prepared> {
  const { manifests, aggregation } = local;
  const server = local.server.spec.fromRegistry
    ? await (await import('./local-registry.ts')).resolveEntry(local.server, manifests, 'online')
    : local.server;
  const { target, beside } = localServerOf(server, manifests);
  return {
    // A desktop client is the only one, so it can have the process to itself, with sampling and elicitation.
    target: reachedBy === 'stdio' && 'command' in target ? { ...target, sessions: 'Isolated' } : target,
    beside,
    config: proxyConfigOf(server, undefined, [], aggregation),
    readSecret: withServerSecrets(local.readSecret, server, manifests),
    signingKey: () => signingKey,
    log,
    checksHealth: reachedBy === 'loopback' || reachedBy === 'network',
  };
}

/** A desktop client sends `initialize` at once, and does not try again. */
async function untilListening(url: string): Promise<void> {
  for (let tries = 0; tries < 300; tries++) {
    const socket = connect(Number(new URL(url).port), 'localhost');
    const isUp = await once(socket, 'connect').then(
      () => true,
      () => false,
    );
    socket.destroy();
    if (isUp) return;
    await sleep(100);
  }
}
