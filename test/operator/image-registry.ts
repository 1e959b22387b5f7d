// The real docker-registry on loopback, three times over one store: open, behind a password, and behind tokens.
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { createPrivateKey, randomUUID, X509Certificate } from 'node:crypto';
import { createInterface } from 'node:readline';
import { SignJWT } from 'jose';
import { sha256 } from '../../src/text/digest.ts';
import { makeCertificates } from '../support/certificates.ts';
import { scratch } from '../support/program.ts';
import { serveHttp } from '../support/servers.ts';

const missing = ['docker-registry', 'htpasswd', 'openssl'].filter((name) => spawnSync(name, ['--help']).error);
export const needsRegistry = { skip: missing.length > 0 && `not installed: ${missing.join(', ')}` };

export const [USER, PASSWORD] = ['ann', 'pass:wörd'];
export const LOGIN = `${USER}:${PASSWORD}`;
export const base64 = (text) => Buffer.from(text).toString('base64');

export const OCI = {
  index: 'application/vnd.oci.image.index.v1+json',
  manifest: 'application/vnd.oci.image.manifest.v1+json',
  config: 'application/vnd.oci.image.config.v1+json',
};
export const DOCKER = {
  index: 'application/vnd.docker.distribution.manifest.list.v2+json',
  manifest: 'application/vnd.docker.distribution.manifest.v2+json',
  config: 'application/vnd.docker.container.image.v1+json',
};

/** Resolves to each registry's host. They stop with the test. */
export async function startRegistries(t) {
  const files = scratch(t);
  const { ca, server: signer } = makeCertificates();
  const passwords = execFileSync('htpasswd', ['-Bbn', '-C', '4', USER, PASSWORD]);
  const realm = `${await serveHttp(t, tokenService(signer))}/token`;
  const start = (name, auth?) => {
    const storage = { filesystem: { rootdirectory: files.path('store') } };
    return startRegistry(
      t,
      files.write(`${name}.yml`, { version: '0.1', storage, auth, http: { addr: '127.0.0.1:0' } }),
    );
  };
  const [open, basic, token] = await Promise.all([
    start('open'),
    start('basic', { htpasswd: { realm: 'test', path: files.write('passwords', passwords) } }),
    start('token', { token: { realm, service: 'images', issuer: 'test', rootcertbundle: files.write('ca.crt', ca) } }),
  ]);
  return { open, basic, token };
}

function startRegistry(t, config): Promise<string> {
  // From version 3 it exports traces unless told not to.
  const env = { PATH: process.env.PATH, OTEL_TRACES_EXPORTER: 'none' };
  const child = spawn('docker-registry', ['serve', config], { env, stdio: ['ignore', 'ignore', 'pipe'] });
  t.after(() => child.kill());
  let log = '';
  return new Promise((resolve, reject) => {
    createInterface(child.stderr).on('line', (line) => {
      log += `${line}\n`;
      const host = /listening on (127\.0\.0\.1:\d+)/.exec(line)?.[1];
      if (host) resolve(host);
    });
    child.on('close', () => reject(new Error(`docker-registry ended:\n${log}`)));
  });
}

/** As on the public registries, anyone gets a token, but it opens only `public/` without a login. */
function tokenService({ cert, key }) {
  return async ({ url, headers: { authorization } }, response) => {
    if (authorization && authorization !== `Basic ${base64(LOGIN)}`) return response.writeHead(401).end();
    const query = new URLSearchParams(url.split('?')[1]);
    const [type, name, action] = query.get('scope')!.split(':');
    const access = authorization || name.startsWith('public/') ? [{ type, name, actions: [action] }] : [];
    const token = await new SignJWT({ iss: 'test', aud: query.get('service')!, jti: randomUUID(), access })
      .setProtectedHeader({ alg: 'ES256', x5c: [new X509Certificate(cert).raw.toString('base64')] })
      .setExpirationTime('10m')
      .sign(createPrivateKey(key));
    // Services use either name for it.
    response.end(JSON.stringify(authorization ? { access_token: token } : { token }));
  };
}

/** Pushes by the registry's HTTP API. Each function resolves to the descriptor of what it pushed. */
export function repositoryAt(host, name, types = OCI) {
  const base = `http://${host}/v2/${name}`;
  const put = async (urlOf, mediaType, content, type = mediaType) => {
    const body = JSON.stringify(content);
    const digest = `sha256:${sha256(body)}`;
    const response = await fetch(urlOf(digest), { method: 'PUT', headers: { 'content-type': type }, body });
    assert.equal(response.status, 201, await response.text());
    return { mediaType, digest, size: Buffer.byteLength(body) };
  };
  const putManifest = (tag, mediaType, fields) =>
    put((digest) => `${base}/manifests/${tag ?? digest}`, mediaType, { schemaVersion: 2, mediaType, ...fields });
  const image = async (tag, config) => {
    const upload = (await fetch(`${base}/blobs/uploads/`, { method: 'POST' })).headers.get('location');
    const blob = await put(
      (digest) => `${upload}&digest=${digest}`,
      types.config,
      { config },
      'application/octet-stream',
    );
    return putManifest(tag, types.manifest, { config: blob, layers: [] });
  };
  /** Each image's entrypoint is the name of its platform. */
  const index = async (tag, platforms) => {
    const manifests: object[] = [];
    for (const platform of platforms) {
      const [os, architecture] = platform.split('/');
      manifests.push({ ...(await image(undefined, { Entrypoint: [platform] })), platform: { os, architecture } });
    }
    return putManifest(tag, types.index, { manifests });
  };
  return { image, index };
}
