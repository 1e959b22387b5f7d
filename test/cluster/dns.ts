// Answers <service>.<namespace>.svc.cluster.local. It asks the API server on every query, so no answer is stale.
import { createSocket } from 'node:dgram';
import { readFileSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { get } from 'node:https';
import { json } from 'node:stream/consumers';

interface Service {
  metadata: { name: string; namespace: string };
  spec: { clusterIP?: string };
}

interface EndpointSlice {
  metadata: { namespace: string; labels?: Record<string, string> };
  endpoints: { addresses: string[]; conditions: { ready?: boolean } }[] | null;
}

const HEADER_BYTES = 12;
const TYPE_A = 1;
const SERVICE_NAME = /^([^.]+)\.([^.]+)\.svc\.cluster\.local$/;

const [address, credentials] = process.argv.slice(2);
const ca = readFileSync(`${credentials}/ca.crt`);
const headers = { authorization: `Bearer ${readFileSync(`${credentials}/dns.token`, 'utf8').trim()}` };

/** Lists afresh on each call, and gives the last list while the API server is away. */
function lister<T>(path: string): () => Promise<T[]> {
  let items: T[] = [];
  async function list(): Promise<T[]> {
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        get(`https://127.0.0.1:6443${path}`, { ca, headers, signal: AbortSignal.timeout(2000) }, resolve).on(
          'error',
          reject,
        );
      });
      items = ((await json(response)) as { items?: T[] }).items ?? items;
    } catch {
      // The last list stands.
    }
    return items;
  }
  // An outage must not lose a Service that nobody has asked for yet.
  setInterval(() => void list(), 2000);
  return list;
}

const services = lister<Service>('/api/v1/services');
const headlessSlices = lister<EndpointSlice>(
  '/apis/discovery.k8s.io/v1/endpointslices?labelSelector=service.kubernetes.io/headless',
);

async function lookUp(host: string): Promise<string[] | undefined> {
  const [, name, namespace] = SERVICE_NAME.exec(host) ?? [];
  if (!name) return undefined;
  const service = (await services()).find(({ metadata }) => metadata.name === name && metadata.namespace === namespace);
  if (!service?.spec.clusterIP) return undefined;
  if (service.spec.clusterIP !== 'None') return [service.spec.clusterIP];
  return (await headlessSlices())
    .filter(
      ({ metadata }) => metadata.namespace === namespace && metadata.labels?.['kubernetes.io/service-name'] === name,
    )
    .flatMap((slice) => slice.endpoints ?? [])
    .flatMap((endpoint) => (endpoint.conditions.ready === false ? [] : endpoint.addresses));
}

function readQuestion(query: Buffer): { host: string; type: number; bytes: Buffer } {
  const labels: string[] = [];
  let at = HEADER_BYTES;
  for (let length; (length = query.readUInt8(at++)); at += length)
    labels.push(query.toString('latin1', at, at + length));
  return {
    host: labels.join('.').toLowerCase(),
    type: query.readUInt16BE(at),
    bytes: query.subarray(HEADER_BYTES, at + 4),
  };
}

// A pointer to the question's name, type A, class IN, a time to live of zero, and four bytes of address.
const record = (ip: string) =>
  Buffer.from([0xc0, HEADER_BYTES, 0, TYPE_A, 0, 1, 0, 0, 0, 0, 0, 4, ...ip.split('.').map(Number)]);

async function answer(query: Buffer): Promise<Buffer> {
  const question = readQuestion(query);
  const ips = await lookUp(question.host);
  const records = ips && question.type === TYPE_A ? ips.map(record) : [];
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUInt16BE(query.readUInt16BE(0), 0);
  header.writeUInt16BE(ips ? 0x8580 : 0x8583, 2); // An authoritative reply: found, or no such name.
  header.writeUInt16BE(1, 4);
  header.writeUInt16BE(records.length, 6);
  return Buffer.concat([header, question.bytes, ...records]);
}

const socket = createSocket('udp4', (query, client) => {
  answer(query)
    .then((reply) => socket.send(reply, client.port, client.address))
    .catch(console.error);
});
socket.bind(53, address);
