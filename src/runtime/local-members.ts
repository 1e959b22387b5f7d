// An aggregate's members under `run`. Each has a proxy of its own in this process, as it has a pod in a cluster.
import { randomBytes } from 'node:crypto';
import { createServer } from 'node:http';
import type { Aggregation, Member } from '../api/config.ts';
import type { MCPServer } from '../api/mcpserver.ts';
import { MCP_PATH } from '../api/names.ts';
import { aggregatesOf } from '../api/sign-in.ts';
import { publicKeyOf } from '../auth/assertion.ts';
import { listen } from '../net/address.ts';
import { SERVER_OPTIONS } from '../proxy/front/http.ts';
import { memberId } from '../render/members.ts';
import { namespaceOf } from '../render/names.ts';
import { sha256 } from '../text/digest.ts';
import { messageOf, UserError } from '../text/errors.ts';
import type { Logger } from '../text/log.ts';
import { LocalProxy, type Local } from './local-proxy.ts';
import { secretReader, type Manifests } from './manifests.ts';
import type { MemberTree } from './member-tree.ts';

export class LocalMembers {
  private readonly secret = randomBytes(32).toString('hex');
  private readonly running = new Map<string, LocalProxy>();
  /** Other programs on this machine can reach the port, and must not get round the aggregate by it. */
  private readonly byPath = new Map<string, LocalProxy>();
  private readonly listener = createServer({ ...SERVER_OPTIONS, requestTimeout: 0 }, (request, response) => {
    const member = this.byPath.get(sha256(request.url ?? ''));
    request.url = MCP_PATH;
    if (member) member.front!.handle(request, response);
    else response.writeHead(404).end();
  });
  private readonly liftsSignIn: boolean;
  private readonly log: Logger;
  /** Those that have been stopped, and whose calls may still finish. */
  private stopped: LocalProxy[] = [];
  private port: number | undefined;

  /** Over stdio there is nobody else to keep out, of the members either. */
  constructor(liftsSignIn: boolean, log: Logger) {
    this.liftsSignIn = liftsSignIn;
    this.log = log;
  }

  signingKeyOf(id: string): string {
    return sha256(`${this.secret} key ${id}`);
  }

  async aggregationOf(server: MCPServer, members: Member[] | undefined): Promise<Aggregation> {
    if (members) this.port ??= await listen(this.listener, { host: '127.0.0.1', port: 0 });
    const named = aggregatesOf(server.spec.auth, namespaceOf(server));
    return {
      members: members?.map((each) => ({
        ...each,
        url: `http://127.0.0.1:${this.port}${this.pathOf(memberId(each))}`,
      })),
      aggregateKeys: Object.fromEntries(named.map((id) => [id, publicKeyOf(this.signingKeyOf(id))])),
    };
  }

  /** Starts those that are new, and updates the others. One that fails is stopped, and the others go on. */
  async update(tree: MemberTree, manifests: Manifests): Promise<string[]> {
    return this.forEach(tree, manifests, async (id, local) => {
      const running = this.running.get(id);
      if (running)
        return running.update(local).catch(async (error: unknown) => {
          // The rest of the change is in force, and may count on this member to hide what the aggregate no longer does.
          await this.stop(id, running);
          throw error;
        });
      const log = this.log.child({ member: id });
      const started = await LocalProxy.start(local, { reachedBy: 'aggregate', signingKey: this.signingKeyOf(id), log });
      this.running.set(id, started);
      this.byPath.set(sha256(this.pathOf(id)), started);
    });
  }

  async narrow(tree: MemberTree, manifests: Manifests): Promise<void> {
    const faults = await this.forEach(tree, manifests, async (id, local) => this.running.get(id)?.narrow(local));
    if (faults.length > 0) throw new UserError(faults.join('\n'));
  }

  cutCalls(): void {
    for (const member of [...this.stopped, ...this.running.values()]) member.cutCalls();
  }

  async stopAllBut(tree: MemberTree | undefined): Promise<void> {
    for (const [id, running] of this.running) if (!tree?.servers.has(id)) await this.stop(id, running);
    if (!tree) this.listener.close();
  }

  private stop(id: string, running: LocalProxy): Promise<void> {
    this.running.delete(id);
    this.byPath.delete(sha256(this.pathOf(id)));
    this.stopped = [...this.stopped, running].filter(({ hasCalls }) => hasCalls);
    return running.close();
  }

  private pathOf(id: string): string {
    return `/${sha256(`${this.secret} path ${id}`).replace(/\W/g, '')}`;
  }

  /** Gives the cause of each failure. */
  private async forEach(tree: MemberTree, manifests: Manifests, act: (id: string, local: Local) => Promise<void>) {
    const faults: string[] = [];
    for (const [id, { server: given, members }] of [...tree.servers].slice(1).reverse()) {
      const server = this.liftsSignIn ? { ...given, spec: { ...given.spec, auth: undefined } } : given;
      const aggregation = await this.aggregationOf(server, members);
      await act(id, { server, manifests, readSecret: secretReader(manifests, server), aggregation }).catch(
        (error: unknown) => faults.push(`${id}: ${messageOf(error)}`),
      );
    }
    return faults;
  }
}
