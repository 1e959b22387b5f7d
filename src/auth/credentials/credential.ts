import type { PlacedEntry } from '../../api/credential-entries.ts';
import type { Headers } from '../../mcp/revision.ts';
import { digest } from '../../text/digest.ts';
import { maskOf, type Mask } from './mask.ts';
import type { Subject, Tokens } from './tokens.ts';

/** What sets one caller's credential apart from another's. */
export interface Personal {
  /** Requests with different keys share no session, process or tool list. Empty if nothing is personal. */
  key: string;
  /** Tells apart one caller's tokens that an exchange may treat differently. */
  rights: string;
  /** Of the personal entries, in order. */
  values: string[];
  subject?: Subject;
}

export interface Filled extends PlacedEntry {
  value: string;
}

/** What the server is given in one caller's name. */
export class Credential {
  readonly personal: Personal;
  /** By lower-case name, and without the token. */
  readonly headers: Headers;
  readonly query = new Map<string, string>();
  readonly env = new Map<string, string>();
  private readonly entries: Filled[];
  private readonly tokens: Tokens | undefined;
  private recentTokens: string[] = [];

  constructor(entries: Filled[], personal: Personal, tokens: Tokens | undefined) {
    this.entries = entries;
    this.personal = personal;
    this.tokens = tokens;
    const headers = new Map<string, string>();
    for (const { place, name, prefix = '', value } of entries) {
      if (place === 'headers') headers.set(name.toLowerCase(), prefix + value);
      else this[place].set(name, prefix + value);
    }
    // They are copied into every request, which is slow from an object with no prototype.
    this.headers = Object.fromEntries(headers);
  }

  /** The headers of the client that it was made from. */
  get clientHeaders(): string[] {
    return [...new Set(this.entries.flatMap(({ valueFrom }) => valueFrom.clientHeader ?? []))];
  }

  /** Differs if any value does, bar the token. */
  get fingerprint(): string {
    return digest(this.entries);
  }

  /** Undefined with no `oauth`. Waits only if none is cached, and then may reject with a Refusal. */
  token(): string | Promise<string> | undefined {
    const token = this.tokens?.get(this.personal.subject);
    if (token instanceof Promise) return token.then((fetched) => this.remember(fetched));
    return token && this.remember(token);
  }

  /** The server has refused this token, so the next one is new. */
  discard(token: string): void {
    this.tokens?.discard(this.personal.subject, token);
  }

  /** A claim is no secret. */
  get secrets(): string[] {
    const values = this.entries.filter(({ valueFrom }) => !valueFrom.claim).map(({ value }) => value);
    return [...values, ...this.recentTokens];
  }

  /** Made when it is needed, which is seldom. */
  get mask(): Mask {
    return maskOf(this.secrets);
  }

  /** A call may still be running with the token before the latest. */
  private remember(token: string): string {
    if (token !== this.recentTokens[0]) this.recentTokens = [token, ...this.recentTokens.slice(0, 1)];
    return token;
  }
}
