/** A mistake that the user can mend. It is printed as one message, with no stack trace. */
export class UserError extends Error {
  readonly exitCode: number;

  constructor(message: string, exitCode = 1) {
    super(message);
    this.exitCode = exitCode;
  }
}

/** The text of anything thrown. Node's network errors keep theirs in `errors`, `cause` or `code`. */
export function messageOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors.at(-1));
  const own = error.message || codeOf(error) || error.name;
  return error.cause instanceof Error ? `${own}: ${messageOf(error.cause)}` : own;
}

export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}
