// The API server has the last word on a pod. This finds its commonest refusals with no cluster at hand.
import type { V1PodSpec } from '@kubernetes/client-node';
import type { Path, Problem } from '../policy/problems.ts';
import type { Resource } from '../policy/validate.ts';
import { isRecord } from '../text/digest.ts';
import { didYouMean } from '../text/nearest.ts';
import podFields from './pod-fields.json' with { type: 'json' };
import { renderRegistry } from './registry.ts';
import { renderServer } from './server.ts';
import { renderSettings } from './settings.ts';

/** For each type of the pod template, its fields and their types. `T[]` is a list, and `{}` a map. */
const TYPES = podFields as Record<string, Record<string, string>>;
const QUANTITY = /^[+-]?(\d+\.?\d*|\.\d+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?\d+)?$/;
const TEMPLATE: Path = ['spec', 'podTemplate'];

export function podTemplateProblems(resource: Resource): Problem[] {
  const misshapen = shapeProblems(resource.spec.podTemplate, 'V1PodTemplateSpec', TEMPLATE);
  if (misshapen.length > 0) return misshapen;
  const container = resource.kind === 'MCPServer' ? resource.spec.container : undefined;
  const quantities = (['requests', 'limits'] as const).flatMap((list) =>
    Object.entries(container?.resources?.[list] ?? {})
      .filter(([, amount]) => !QUANTITY.test(String(amount)))
      .map(([name]) => ({
        path: ['spec', 'container', 'resources', list, name],
        message: 'not a quantity such as 100m or 128Mi',
      })),
  );
  // Which containers a registry's entry has is not known here.
  if (resource.kind === 'MCPServer' && resource.spec.fromRegistry) return quantities;

  const settings = renderSettings.parse({});
  const children =
    resource.kind === 'MCPServer' ? renderServer(resource, settings) : renderRegistry(resource, settings);
  return [...quantities, ...danglingNames(children.find(({ kind }) => kind === 'Deployment')?.spec?.template?.spec)];
}

function danglingNames(pod: V1PodSpec | undefined): Problem[] {
  const containers = [...(pod?.initContainers ?? []), ...(pod?.containers ?? [])];
  const known = containers.filter(({ image }) => image).map(({ name }) => name);
  const volumes = (pod?.volumes ?? []).map(({ name }) => name);
  return containers
    .flatMap(({ name = '', image, volumeMounts = [] }) => [
      ...(image
        ? []
        : [`the container "${name}" has no image, and is not one of ${known.join(', ')}.${didYouMean(name, known)}`]),
      ...volumeMounts
        .filter((mount) => !volumes.includes(mount.name))
        .map((mount) => `the container "${name}" mounts "${mount.name}", which is not in spec.volumes`),
    ])
    .map((message) => ({ path: TEMPLATE, message }));
}

function shapeProblems(value: unknown, type: string, path: Path): Problem[] {
  const wrong = (expected: string) => [{ path, message: `must be ${expected}` }];
  if (value === undefined || value === null) return [];
  if (type.endsWith('[]')) {
    return Array.isArray(value)
      ? value.flatMap((item, index) => shapeProblems(item, type.slice(0, -2), [...path, index]))
      : wrong('a list');
  }
  if (type === 'number' || type === 'boolean')
    return typeof value === type ? [] : wrong(type === 'number' ? 'a number' : 'true or false');
  // The client's types call a quantity a string, though a number is one too.
  if (type === 'string') return typeof value === 'string' || typeof value === 'number' ? [] : wrong('a string');
  const fields = TYPES[type];
  if (!fields && type !== '{}') return [];
  if (!isRecord(value)) return wrong('a map');
  return Object.entries(fields ? value : {}).flatMap(([key, child]) => {
    if (fields && Object.hasOwn(fields, key)) return shapeProblems(child, fields[key]!, [...path, key]);
    return key === '$patch'
      ? []
      : [{ path: [...path, key], message: `unknown field.${didYouMean(key, Object.keys(fields ?? {}))}` }];
  });
}
