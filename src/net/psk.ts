// The private port speaks TLS with a pre-shared key. Only a resource's own pods and the operator hold it, so neither
// a client nor a stranger who has taken over a dead pod's address can be either end.
import { createHmac } from 'node:crypto';

const SUITE = { ciphers: 'ECDHE-PSK-CHACHA20-POLY1305', minVersion: 'TLSv1.2', maxVersion: 'TLSv1.2' } as const;

const derive = (signingKey: string) => createHmac('sha256', signingKey).update('private port').digest();

export function pskServerOptions(signingKey: () => string) {
  return { ...SUITE, pskCallback: () => derive(signingKey()) };
}

export function pskClientOptions(signingKey: string) {
  return {
    ...SUITE,
    maxCachedSessions: 0,
    pskCallback: () => ({ psk: derive(signingKey), identity: 'toolsieve' }),
    // The suite has no certificates: the key is the proof.
    checkServerIdentity: () => undefined,
  };
}
