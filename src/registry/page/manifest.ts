// The MCPServer that the page offers for an entry.
import { stringify } from 'yaml';
import { API_VERSION } from '../../api/names.ts';
import { withoutExpansion } from '../deploy-package.ts';
import { choosePackage, planDeployment } from '../deploy.ts';
import { argumentName, wordsOf } from '../inputs.ts';
import type { Argument, ServerJson } from '../server-json.ts';

export interface RegistryName {
  name: string;
  namespace: string;
}

/** `name` is the one that filters match. Throws a UserError if the entry cannot be deployed. */
export function manifestFor(name: string, entry: ServerJson, registry: RegistryName): string {
  const { missing } = planDeployment(entry, {}, { npx: 'npx', uvx: 'uvx' });
  const serverName = objectNameOf(name);
  const fromSecret = (input: string) => ({
    name: input,
    valueFrom: { secretKeyRef: { name: serverName, key: input.replace(/[^-.\w]/g, '_').slice(0, 253) } },
  });
  const container = {
    ...(missing.variables.length > 0 && { env: missing.variables.map(fromSecret) }),
    ...(missing.arguments.length > 0 && { args: choosePackage(entry)?.packageArguments?.flatMap(wordsOrBlank) }),
  };
  const manifest = {
    apiVersion: API_VERSION,
    kind: 'MCPServer',
    metadata: { name: serverName, namespace: registry.namespace || undefined },
    spec: {
      fromRegistry: { name: registry.name, server: name },
      ...(Object.keys(container).length > 0 && { container }),
      ...(missing.headers.length > 0 && { remote: { headers: missing.headers.map(fromSecret) } }),
    },
  };
  // kubectl reads YAML 1.1, in which more words need quotes.
  return stringify(manifest, { version: '1.1', lineWidth: 0 });
}

function wordsOrBlank(argument: Argument): string[] {
  const blank = argument.type === 'named' ? [argument.name, '<value>'] : [`<${argumentName(argument)}>`];
  return (wordsOf(argument) ?? blank).map(withoutExpansion);
}

/** It also names a Service, so it is a short DNS label that starts with a letter. */
function objectNameOf(name: string): string {
  const words = name
    .slice(name.lastIndexOf('/') + 1)
    .toLowerCase()
    .match(/[a-z0-9]+/g) ?? ['server'];
  return words
    .join('-')
    .replace(/^(?=\d)/, 'mcp-')
    .slice(0, 50)
    .replace(/-$/, '');
}
