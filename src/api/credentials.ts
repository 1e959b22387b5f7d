// Turns a spec's Secret references into what an HTTP client needs. No error here holds a value.
import { UserError } from '../text/errors.ts';
import type { Header, Tls } from './common.ts';
import type { SecretReader, SecretRef } from './names.ts';

export interface TlsMaterial {
  ca?: string;
  cert?: string;
  key?: string;
}

/** A one-line value. Secrets made from a file or with `echo` end in a line break that nobody means. */
export function readSecretLine(readSecret: SecretReader, ref: SecretRef): string {
  const value = readSecret(ref).trim();
  if (!value) throw new UserError(`key "${ref.key}" of Secret "${ref.name}" is empty`);
  if (/[^\t -~]/.test(value)) {
    throw new UserError(`key "${ref.key}" of Secret "${ref.name}" must be one line of printable ASCII`);
  }
  return value;
}

/** Headers by lower-case name. */
export function resolveHeaders(headers: Header[] | undefined, readSecret: SecretReader): Record<string, string> {
  return Object.fromEntries(
    (headers ?? []).map(({ name, value, valueFrom }) => [
      name.toLowerCase(),
      valueFrom ? readSecretLine(readSecret, valueFrom.secretKeyRef) : (value ?? ''),
    ]),
  );
}

export function resolveTls(tls: Tls | undefined, readSecret: SecretReader): TlsMaterial {
  const readPem = (ref: SecretRef) => {
    const pem = readSecret(ref);
    if (!pem.includes('-----BEGIN ')) throw new UserError(`key "${ref.key}" of Secret "${ref.name}" is not PEM`);
    return pem;
  };
  const name = tls?.clientCertSecretName;
  return {
    ...(tls?.caSecretRef && { ca: readPem(tls.caSecretRef) }),
    ...(name && { cert: readPem({ name, key: 'tls.crt' }), key: readPem({ name, key: 'tls.key' }) }),
  };
}
