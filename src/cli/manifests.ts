// The resources among some files, with the Secrets and ConfigMaps that they may refer to.
import { API_VERSION, GROUP, type SecretReader } from '../api/names.ts';
import { formatPath, type Problem } from '../policy/problems.ts';
import { validateRegistry, validateServer, type Resource } from '../policy/validate.ts';
import { namespaceOf } from '../render/names.ts';
import { isRecord } from '../text/digest.ts';
import { parseDocuments, type SourceDocument } from '../text/documents.ts';
import { UserError } from '../text/errors.ts';
import { didYouMean } from '../text/nearest.ts';
import { readTextFiles, type TextFile } from './files.ts';

const KINDS = ['MCPServer', 'MCPRegistry'];

export interface Manifest<Value extends Resource = Resource> {
  resource: Value;
  document: SourceDocument;
}

export interface Manifests {
  files: TextFile[];
  /** While there are errors, these may lack their faulty fields. */
  all: Manifest[];
  others: Record<string, unknown>[];
  errors: string[];
}

export const locate = (document: SourceDocument, { path, message }: Problem) =>
  `${document.file}:${document.lineOf(path)} ${formatPath(path)}: ${message}`;

export const idOf = (resource: Resource) => `${resource.kind} ${namespaceOf(resource)}/${resource.metadata.name}`;

export function parseManifests(files: TextFile[]): Manifests {
  const manifests: Manifests = { files, all: [], others: [], errors: [] };
  const seen = new Map<string, SourceDocument>();
  for (const { file, text } of files) {
    const { documents, errors } = parseDocuments(text, file);
    manifests.errors.push(...errors);
    for (const document of documents) {
      const { value } = document;
      if (!isRecord(value)) continue;
      if (!isMeantForUs(value)) {
        manifests.others.push(value);
        continue;
      }
      const { resource, problems } = validate(value);
      const twin = resource && seen.get(idOf(resource));
      if (twin)
        problems.push({
          path: ['metadata', 'name'],
          message: `${idOf(resource)} is also at ${twin.file}:${twin.lineOf([])}`,
        });
      const inOrder = problems.toSorted((a, b) => document.lineOf(a.path) - document.lineOf(b.path));
      manifests.errors.push(...new Set(inOrder.map((problem) => locate(document, problem))));
      if (!resource) continue;
      seen.set(idOf(resource), document);
      manifests.all.push({ resource, document });
    }
  }
  return manifests;
}

/** A slip in `kind` or `apiVersion` must not turn a resource into someone else's, to be passed over. */
function isMeantForUs({ apiVersion, kind }: Record<string, unknown>): boolean {
  const group = typeof apiVersion === 'string' ? apiVersion.split('/')[0]! : '';
  return (
    group === GROUP || (KINDS.includes(kind as string) && (!group.includes('.') || didYouMean(group, [GROUP]) !== ''))
  );
}

function validate(value: Record<string, unknown>) {
  if (value.kind === 'MCPServer') return validateServer(value);
  if (value.kind === 'MCPRegistry') return validateRegistry(value);
  const hint = typeof value.kind === 'string' ? didYouMean(value.kind, KINDS) : '';
  return {
    resource: undefined,
    problems: [{ path: ['kind'], message: `must be one of ${KINDS.join(', ')}.${hint}` }] as Problem[],
  };
}

export function validManifests(files: TextFile[]): Manifests {
  const manifests = parseManifests(files);
  if (manifests.errors.length > 0) throw new UserError(manifests.errors.join('\n'));
  return manifests;
}

export const loadManifests = async (paths: string[]) => validManifests(await readTextFiles(paths));

/** At least one, or an error that says what was there instead. */
export function select(manifests: Manifests, name?: string, kind?: Resource['kind']): Manifest[] {
  const ofKind = manifests.all.filter(({ resource }) => (kind ?? resource.kind) === resource.kind);
  const what = kind ?? KINDS.join(' or ');
  if (ofKind.length === 0) {
    const isToolHive = manifests.others.some(
      (other) => String(other.apiVersion).includes('toolhive') || other.mcpServers,
    );
    const where = manifests.files.length === 1 ? manifests.files[0]!.file : `${manifests.files.length} files`;
    throw new UserError(
      `no ${what} (${API_VERSION}) in ${where}.${isToolHive ? ' To convert what is there, use `toolsieve import`.' : ''}`,
    );
  }
  const named = ofKind.filter(({ resource }) => !name || isNamed(resource, name));
  if (named.length === 0) throw new UserError(`no ${what} is named "${name}". There are: ${namesOf(ofKind)}.`);
  return named;
}

export function isNamed(resource: Resource, name: string): boolean {
  return [
    resource.metadata.name,
    `${namespaceOf(resource)}/${resource.metadata.name}`,
    `${resource.kind}/${resource.metadata.name}`,
  ].includes(name);
}

export function selectOne<Kind extends Resource['kind']>(manifests: Manifests, name?: string, kind?: Kind) {
  const found = select(manifests, name, kind);
  if (found.length > 1)
    throw new UserError(`pick one with --name NAME, NAMESPACE/NAME or KIND/NAME: ${namesOf(found)}.`, 2);
  return found[0] as Manifest<Extract<Resource, { kind: Kind }>>;
}

const namesOf = (manifests: Manifest[]) => manifests.map(({ resource }) => resource.metadata.name).join(', ');

/** A value of a Secret or ConfigMap among the documents. One with no namespace serves any resource. */
export function readData(
  { others }: Manifests,
  user: Resource,
  kind: 'Secret' | 'ConfigMap',
  name: string,
): Map<string, Buffer> | undefined {
  const object = others.findLast(({ kind: itsKind, metadata }) => {
    if (itsKind !== kind || !isRecord(metadata) || metadata.name !== name) return false;
    return !metadata.namespace || !user.metadata.namespace || metadata.namespace === user.metadata.namespace;
  });
  if (!object) return undefined;
  const [encoded, plain] = kind === 'Secret' ? [object.data, object.stringData] : [object.binaryData, object.data];
  const entries = (data: unknown, encoding: 'base64' | 'utf8') =>
    Object.entries(isRecord(data) ? data : {}).map(([key, value]) => {
      const text = value ?? '';
      if (typeof text !== 'string')
        throw new UserError(`key "${key}" of ${kind} "${name}" must be a string. Put it in quotes.`);
      if (encoding === 'base64' && !/^[A-Za-z0-9+/=\s]*$/.test(text))
        throw new UserError(`key "${key}" of ${kind} "${name}" is not base64`);
      return [key, Buffer.from(text, encoding)] as const;
    });
  return new Map([...entries(encoded, 'base64'), ...entries(plain, 'utf8')]);
}

export function readKey(
  manifests: Manifests,
  user: Resource,
  kind: 'Secret' | 'ConfigMap',
  { name, key }: { name: string; key: string },
): Buffer {
  const data = readData(manifests, user, kind, name);
  if (!data) throw new UserError(`${kind} "${name}" is not among the files. Add it with another -f.`);
  const value = data.get(key);
  if (!value) throw new UserError(`${kind} "${name}" has no key "${key}".${didYouMean(key, data.keys())}`);
  return value;
}

export function secretReader(manifests: Manifests, user: Resource): SecretReader {
  return (ref) => readKey(manifests, user, 'Secret', ref).toString();
}
