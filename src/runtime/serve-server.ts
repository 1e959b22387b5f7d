// An MCPServer served by `run`.
import { isLoopback, listen, type Address } from '../net/address.ts';
import { atEndOfTurn } from '../net/turn.ts';
import { serveStdio } from '../proxy/front/stdio.ts';
import { UserError } from '../text/errors.ts';
import type { Logger } from '../text/log.ts';
import { LocalMembers } from './local-members.ts';
import { LocalProxy } from './local-proxy.ts';
import { memberTreeOf } from './member-tree.ts';
import type { Loaded, Serving } from './serving.ts';
import { tuneV8 } from './tune-v8.ts';

/** With no address, serves standard input and output. */
export async function serveServer(first: Loaded, address: Address | undefined, log: Logger): Promise<Serving> {
  tuneV8();
  const members = new LocalMembers(!address, log);
  const read = async ({ manifests, resource, readSecret }: Loaded) => {
    const tree = memberTreeOf(resource, manifests);
    const [id, { server, members: own }] = [...tree.servers][0]!;
    return {
      id,
      tree,
      local: { server, manifests, readSecret, aggregation: await members.aggregationOf(server, own) },
    };
  };

  const start = async () => {
    const { id, tree, local } = await read(first);
    const faults = tree.faults.length > 0 ? tree.faults : await members.update(tree, first.manifests);
    if (faults.length > 0) throw new UserError(faults.join('\n'));
    const reachedBy = !address ? 'stdio' : isLoopback(address.host) ? 'loopback' : 'network';
    return LocalProxy.start(local, { reachedBy, signingKey: members.signingKeyOf(id), log });
  };
  const own = await start().catch(async (error: unknown) => {
    await members.stopAllBut(undefined);
    throw error;
  });

  return {
    port: own.front && address ? await listen(own.front.server, address) : 0,
    ended: own.front ? new Promise(() => undefined) : serveStdio(own.proxy, process.stdin, process.stdout),
    async narrow(loaded) {
      const { tree, local } = await read(loaded);
      await own.narrow(local).finally(() => members.narrow(tree, loaded.manifests));
    },
    async update(loaded) {
      const { tree, local } = await read(loaded);
      // The aggregate first, so that a new member is never served under its old filter.
      await own.update(local);
      for (const cause of tree.faults) log.error({ cause }, 'member left out');
      for (const cause of await members.update(tree, loaded.manifests)) log.error({ cause }, 'member left out');
      await members.stopAllBut(tree);
    },
    async close() {
      // A request that was read in the same turn as the signal is not yet a call.
      await new Promise<void>(atEndOfTurn);
      own.cutCalls();
      members.cutCalls();
      await own.close();
      await members.stopAllBut(undefined);
    },
  };
}
