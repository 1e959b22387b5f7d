import { isRecord } from '../text/digest.ts';

/** The lists of a pod template that Kubernetes merges item by item, and the field that identifies an item. */
const MERGE_KEYS = new Map([
  ['containers', 'name'],
  ['initContainers', 'name'],
  ['volumes', 'name'],
  ['env', 'name'],
  ['imagePullSecrets', 'name'],
  ['volumeMounts', 'mountPath'],
  ['ports', 'containerPort'],
]);

/** A strategic merge patch: `null` removes a field, and `$patch` may say `delete` or `replace`. */
export function strategicMerge(base: unknown, patch: unknown, field = ''): unknown {
  const mergeKey = MERGE_KEYS.get(field);
  if (Array.isArray(patch) && mergeKey) return mergeList(Array.isArray(base) ? base : [], patch, mergeKey);
  if (Array.isArray(patch)) return patch.filter((item) => !isListReplacement(item));
  if (!isRecord(patch)) return patch;
  const { $patch: directive, ...fields } = patch;
  const merged = new Map(isRecord(base) && directive !== 'replace' ? Object.entries(base) : []);
  for (const [key, value] of Object.entries(fields)) {
    if (value === null || isDeletion(value)) merged.delete(key);
    else merged.set(key, strategicMerge(merged.get(key), value, key));
  }
  return Object.fromEntries(merged);
}

const isDeletion = (value: unknown) => isRecord(value) && value.$patch === 'delete';
/** An item that is only this directive speaks of its whole list. */
const isListReplacement = (item: unknown) =>
  isRecord(item) && item.$patch === 'replace' && Object.keys(item).length === 1;

function mergeList(base: unknown[], patch: unknown[], mergeKey: string): unknown[] {
  const keyOf = (item: unknown) => (isRecord(item) ? item[mergeKey] : undefined);
  const items = new Map(patch.some(isListReplacement) ? [] : base.map((item) => [keyOf(item), item]));
  for (const item of patch.filter((candidate) => !isListReplacement(candidate))) {
    const key = keyOf(item) ?? Symbol();
    // A volume has one source, so a patch's source takes the place of ours.
    const isVolume = isRecord(items.get(key)) && 'emptyDir' in (items.get(key) as object);
    if (isDeletion(item)) items.delete(key);
    else items.set(key, strategicMerge(isVolume ? undefined : items.get(key), item));
  }
  return [...items.values()];
}
