import { posix } from 'node:path';
import type { PromiseFsClient } from 'isomorphic-git';

/** As much of a file system as one fetch needs. The pod's own is read-only, and names come from the remote. */
export function memoryFiles(): PromiseFsClient {
  const files = new Map<string, Uint8Array>();
  const missing = (path: string) => Object.assign(new Error(`no file ${path}`), { code: 'ENOENT' });
  const namesIn = (path: string) => {
    const folder = posix.join(path, '/');
    const inside = [...files.keys()].filter((file) => file.startsWith(folder));
    return [...new Set(inside.map((file) => file.slice(folder.length).split('/')[0]))];
  };
  const stat = async (path: string) => {
    const isFile = files.has(path);
    if (!isFile && namesIn(path).length === 0) throw missing(path);
    return { isFile: () => isFile, isDirectory: () => !isFile, isSymbolicLink: () => false };
  };
  const readFile = async (path: string, options?: string | { encoding?: string }) => {
    const bytes = files.get(path);
    if (!bytes) throw missing(path);
    const isText = typeof options === 'string' || options?.encoding;
    return isText ? new TextDecoder().decode(bytes) : bytes;
  };
  const nothing = async () => {};
  return {
    promises: {
      readFile,
      writeFile: async (path: string, data: string | Uint8Array) => {
        files.set(path, typeof data === 'string' ? Buffer.from(data) : data);
      },
      unlink: async (path: string) => files.delete(path),
      readdir: async (path: string) => namesIn(path),
      stat,
      lstat: stat,
      mkdir: nothing,
      rmdir: nothing,
      readlink: nothing,
      symlink: nothing,
    },
  };
}
