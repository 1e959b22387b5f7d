import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A new private authority with a loopback server certificate and a client certificate, all as PEM. */
export function makeCertificates() {
  const folder = mkdtempSync(join(tmpdir(), 'toolsieve-tls-'));
  const issue = (name, ...options) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`];
    const args = ['req', '-x509', ...key, '-days', '2', '-subj', `/CN=${name}`, '-out', `${name}.crt`, ...options];
    execFileSync('openssl', args, { cwd: folder, stdio: 'pipe' });
    const read = (suffix) => readFileSync(join(folder, name + suffix), 'utf8');
    return { cert: read('.crt'), key: read('.key') };
  };
  const signed = ['-CA', 'ca.crt', '-CAkey', 'ca.key', '-addext', 'basicConstraints=critical,CA:FALSE'];
  try {
    return {
      ca: issue('ca').cert,
      server: issue('server', ...signed, '-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'),
      client: issue('client', ...signed),
    };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export const needsOpenssl = { skip: !hasOpenssl() && 'openssl is not installed' };

function hasOpenssl() {
  try {
    execFileSync('openssl', ['version']);
    return true;
  } catch {
    return false;
  }
}
