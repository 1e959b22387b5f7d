// Everything that the commands print goes through here, so no control character from a server or a file gets out.
import { stringify } from 'yaml';
import { printable, printableLines } from '../text/printable.ts';

const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };
export type Style = keyof typeof CODES;

const GAP = '  ';
const MIN_LAST_COLUMN = 24;

export function paint(text: string, style?: Style, stream: NodeJS.WriteStream = process.stdout): string {
  const hasColour = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return style && hasColour && text ? `\x1b[${CODES[style]}m${printable(text)}\x1b[0m` : printable(text);
}

export function print(text = '', style?: Style): void {
  process.stdout.write(`${paint(text, style)}\n`);
}

export function note(label: 'error' | 'warning' | 'info', text: string): void {
  const style = ({ error: 'red', warning: 'yellow', info: 'dim' } as const)[label];
  for (const line of text.split('\n'))
    process.stderr.write(`${paint(`${label}:`, style, process.stderr)} ${printable(line)}\n`);
}

export function printJson(value: unknown): void {
  process.stdout.write(`${printableLines(JSON.stringify(value, undefined, 2))}\n`);
}

/** As YAML 1.1, which is how kubectl will read it. */
export function printYaml(documents: unknown[]): void {
  const options = { version: '1.1', lineWidth: 0, aliasDuplicateObjects: false } as const;
  process.stdout.write(documents.map((document) => stringify(document, options)).join('---\n'));
}

export interface Row {
  cells: string[];
  styles?: (Style | undefined)[];
}

/** A string among the rows is a heading. On a terminal the last column wraps to fit. */
export function printTable(
  rows: (Row | string)[],
  width = process.stdout.isTTY ? process.stdout.columns || 80 : Infinity,
): void {
  const widths: number[] = [];
  for (const row of rows) {
    if (typeof row === 'string') continue;
    row.cells
      .slice(0, -1)
      .forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, printable(cell).length)));
  }
  const total = () => widths.reduce((sum, columnWidth) => sum + columnWidth + GAP.length, 0);
  while (total() + MIN_LAST_COLUMN > width && Math.max(...widths) > 8) widths[widths.indexOf(Math.max(...widths))]!--;
  widths.push(Math.max(width - total(), 8));

  for (const row of rows) {
    if (typeof row === 'string') {
      print(row, 'bold');
      continue;
    }
    const columns = row.cells.map((cell, column) => wrap(printable(cell), widths[column]!));
    for (let line = 0; line < Math.max(...columns.map((lines) => lines.length)); line++) {
      const cells = columns.map((lines, column) => {
        const text = lines[line] ?? '';
        return (
          paint(text, row.styles?.[column]) +
          ' '.repeat(column < columns.length - 1 ? widths[column]! - text.length : 0)
        );
      });
      process.stdout.write(`${cells.join(GAP).trimEnd()}\n`);
    }
  }
}

function wrap(text: string, width: number): string[] {
  const lines = [];
  let rest = text;
  while (rest.length > width) {
    const space = rest.lastIndexOf(' ', width);
    const end = space > 2 ? space : width;
    lines.push(rest.slice(0, end));
    rest = rest.slice(end).trimStart();
  }
  return [...lines, rest];
}

export const header = (...cells: string[]): Row => ({ cells, styles: cells.map(() => 'bold') });

export const count = (amount: number, one: string, many = `${one}s`) => `${amount} ${amount === 1 ? one : many}`;

/** One line that rewrites itself on a terminal. Elsewhere, a line now and then. */
export function progress(): { show(text: string): void; clear(): void } {
  const { stderr } = process;
  let shownAt = Date.now();
  return {
    show(text) {
      if (Date.now() - shownAt < (stderr.isTTY ? 100 : 5000)) return;
      shownAt = Date.now();
      stderr.write(stderr.isTTY ? `\r\x1b[K${printable(text)}` : `${printable(text)}\n`);
    },
    clear: () => stderr.isTTY && stderr.write('\r\x1b[K'),
  };
}
