import { pino, type Logger } from 'pino';
import { escapeCharacter } from './printable.ts';

export type { Logger };

/** JSON lines on stderr. Lines of one turn of the event loop leave in one write, and none is lost at exit. */
export function createLogger(level = process.env.TOOLSIEVE_LOG_LEVEL || 'info'): Logger {
  let waiting = '';
  const flush = () => {
    // JSON escapes only the C0 controls; a terminal obeys the C1 ones too.
    if (waiting) process.stderr.write(waiting.replace(/[\u007f-\u009f\u2028\u2029]/g, escapeCharacter));
    waiting = '';
  };
  process.on('exit', flush);
  const destination = {
    write(line: string) {
      if (!waiting) setImmediate(flush);
      waiting += line;
    },
  };
  return pino({ level, base: null, formatters: { level: (label) => ({ level: label }) } }, destination);
}
