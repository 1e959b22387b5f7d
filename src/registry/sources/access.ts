import { resolveHeaders, resolveTls, type TlsMaterial } from '../../api/credentials.ts';
import type { Source } from '../../api/mcpregistry.ts';
import type { SecretReader } from '../../api/names.ts';
import { UserError } from '../../text/errors.ts';

/** What a source's own origin, and no other, is sent. */
export interface Access {
  headers: Record<string, string>;
  tls: TlsMaterial;
}

export function resolveAccess(source: Source, readSecret: SecretReader): Access {
  const headers = resolveHeaders((source.http ?? source.api)?.headers, readSecret);
  const name = source.git?.credentialsSecretName;
  if (name) {
    const [username, password] = ['username', 'password'].map((key) => readSecret({ name, key }).trim());
    if (!username && !password) throw new UserError(`the username and password of Secret "${name}" are empty`);
    headers.authorization = `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
  }
  return { headers, tls: resolveTls(source.tls, readSecret) };
}
