// Prints the folders of the named packages and of all that they need, relative to the current folder.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

function locate(name: string, from: string): string {
  const folder = join(from, 'node_modules', name);
  if (existsSync(folder)) return folder;
  if (from === '.') throw new Error(`${name} is not installed. Run: npm ci`);
  return locate(name, dirname(from));
}

const folders = new Set(process.argv.slice(2).map((name) => locate(name, '.')));
for (const folder of folders) {
  const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as { dependencies?: object };
  for (const name of Object.keys(manifest.dependencies ?? {})) folders.add(locate(name, folder));
}
console.log([...folders].join('\n'));
