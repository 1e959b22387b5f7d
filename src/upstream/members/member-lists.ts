// One member's lists, as one client reads them. What a list had to go without is followed up and then announced.
import type { ClientProfile } from '../../mcp/edge.ts';
import { Refusal } from '../../mcp/refusal.ts';
import type { ItemKind } from '../../policy/policy.ts';
import { listTools, readPages, sendAs, TOOLS, type ListMethod } from '../list-tools.ts';
import { PROXY_ITSELF, type ChannelKind, type Owner, type ToolSource } from '../upstream.ts';
import type { MemberServer } from './member.ts';
import { Retry } from './retry.ts';

/** A late list is kept for as long as a client may cache one, since the client is about to ask again. */
const KEEP_MS = 3000;
/** A refusal is seldom over soon, and each try is a line in the member's audit log. */
const AFTER_REFUSAL_MS = 5000;

export interface List extends ListMethod {
  /** Under which a change is announced. */
  kind?: ItemKind;
}

export const LISTS = new Map<string, List>(
  [
    { ...TOOLS, kind: 'tools' as const },
    { method: 'prompts/list', key: 'prompts', kind: 'prompts' as const },
    { method: 'resources/list', key: 'resources', kind: 'resources' as const },
    { method: 'resources/templates/list', key: 'resourceTemplates', kind: 'resources' as const },
    { method: 'tasks/list', key: 'tasks' },
  ].map((list) => [list.method, list]),
);

/** The items as JSON, or undefined if the member has failed. */
export type Items = Buffer[] | undefined;

interface Session extends ToolSource {
  readonly member: MemberServer;
  readonly isClosed: boolean;
  readonly client: {
    readonly kind: ChannelKind;
    readonly owner: Owner;
    readonly isListening: boolean;
    announce(kind: ItemKind): void;
  };
}

interface Asked {
  list: List;
  profile: ClientProfile;
  /** The client's list may lack what the member has. */
  isOwed: boolean;
  reading?: { items: Promise<Items>; version: string };
}

export class MemberLists {
  private readonly session: Session;
  /** Mostly one, for which a Map would take several times the memory. */
  private asked: Asked[] = [];
  private changes = 0;
  private retry: Retry | undefined;

  constructor(session: Session) {
    this.session = session;
  }

  /** Differs once the member has announced a change, or the caller has come with other rights. */
  get version(): string {
    return `${this.changes} ${this.session.client.owner.slot?.credential?.personal.rights}`;
  }

  /** Requests that arrive together wait for one answer. */
  read(list: List, profile: ClientProfile): Promise<Items> {
    const asked = this.find(list) ?? { list, profile, isOwed: false, reading: undefined };
    if (!this.asked.includes(asked)) this.asked = this.asked.concat(asked);
    const { version } = this;
    if (asked.reading?.version === version) return asked.reading.items;
    const forget = () => {
      if (asked.reading === reading) asked.reading = undefined;
    };
    const items = this.ask(list, profile).then(
      (found) => {
        this.record(list, found.length);
        if (!asked.isOwed) forget();
        else {
          asked.isOwed = false;
          setTimeout(forget, KEEP_MS).unref();
          this.session.client.announce(list.kind!);
        }
        return found;
      },
      (error: unknown) => {
        this.record(list, error);
        forget();
        this.missed(list);
        const isRefusal = error instanceof Refusal && [400, 401, 403, 429].includes(error.details.serverStatus ?? 0);
        this.followUp(isRefusal ? AFTER_REFUSAL_MS : undefined);
        return undefined;
      },
    );
    const reading = (asked.reading = { items, version });
    return items;
  }

  /** A list has gone to the client without this member. */
  missed(list: List): void {
    const asked = this.find(list);
    if (asked && list.kind) asked.isOwed = true;
  }

  changed(): void {
    this.changes++;
  }

  /** A member that has started again may list other things. */
  lost(): void {
    this.changed();
    for (const { list } of this.asked) this.missed(list);
    this.followUp();
  }

  /** Only for a client that would hear of it. */
  followUp(minDelayMs?: number): void {
    const { session } = this;
    const owed = () => (session.client.isListening && !session.isClosed ? this.asked.filter(isOwed) : []);
    if (owed().length === 0) return;
    const readAgain = () => owed().forEach(({ list, profile }) => void this.read(list, profile));
    (this.retry ??= new Retry()).schedule(readAgain, minDelayMs);
  }

  close(): void {
    this.retry?.stop();
  }

  private find(list: List): Asked | undefined {
    return this.asked.find((asked) => asked.list === list);
  }

  private async ask(list: List, profile: ClientProfile): Promise<Buffer[]> {
    return (await this.readAll(list, profile)).filter((item) => this.session.member.isWellFormed(list.key, item));
  }

  private async readAll(list: List, profile: ClientProfile): Promise<Buffer[]> {
    const { session } = this;
    if (list.kind === 'tools')
      return [...(await session.tools.refresh(() => listTools(session, profile))).values()].map(({ raw }) => raw);
    const pages = await readPages(sendAs(profile, session), profile, list, (page) => page.children);
    return pages.flat().map(({ raw }) => raw);
  }

  private record({ kind }: List, outcome: unknown): void {
    const { client, member, isClosed } = this.session;
    const isHealthCheck = client.owner.id === PROXY_ITSELF.id && client.kind === 'session';
    if (isHealthCheck && kind === 'tools' && !isClosed) member.record(outcome);
  }
}

const isOwed = (asked: Asked) => asked.isOwed;
