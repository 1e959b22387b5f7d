export interface Note {
  level: 'error' | 'warning' | 'info';
  /** Starts with `file:line field:`. */
  message: string;
}

export function convert(files: { file: string; text: string }[]): { manifests: object[]; notes: Note[] } {
  return { manifests: [], notes: files.map(({ file }) => ({ level: 'error', message: `${file}:1 not built yet` })) };
}
