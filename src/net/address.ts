import type { AddressInfo, Server } from 'node:net';
import { codeOf, messageOf, UserError } from '../text/errors.ts';

export interface Address {
  host: string;
  port: number;
}

/** `host:port`, `:port` or `port`. With no host it is loopback. */
export function parseAddress(text: string): Address {
  const [, bracketed, plain, port] = /^(?:(?:\[([^\]]+)\]|([^:]*)):)?(\d{1,5})$/.exec(text.trim()) ?? [];
  if (!port || Number(port) > 65535) throw new UserError(`"${text}" is not an address. Write :8080 or host:8080.`, 2);
  return { host: bracketed || plain || '127.0.0.1', port: Number(port) };
}

export function formatAddress({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

/** With no host, every interface. Resolves to the port, which the system picks if asked for 0. */
export function listen(server: Server, { host, port }: { host?: string; port: number }): Promise<number> {
  return new Promise((resolve, reject) => {
    server.once('error', (error) => {
      const cause = codeOf(error) === 'EADDRINUSE' ? 'the port is in use' : messageOf(error);
      reject(new UserError(`cannot listen on ${formatAddress({ host: host ?? '', port })}: ${cause}`));
    });
    server.listen({ host, port, backlog: 4096 }, () => resolve((server.address() as AddressInfo).port));
  });
}
