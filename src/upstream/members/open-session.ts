import type { Message } from '../../mcp/message.ts';
import type { Headers } from '../../mcp/revision.ts';
import { sendAs } from '../list-tools.ts';
import { sendRequest, type Send } from '../own-request.ts';
import type { Channel } from '../upstream.ts';
import type { MemberLists } from './member-lists.ts';
import type { Sender } from './member-reply.ts';
import type { NewsStream } from './news-stream.ts';

let generations = 0;

/** A session as the member knows it. When the member loses it, another takes its place. */
export class OpenSession implements Sender {
  readonly generation = ++generations;
  readonly channel: Channel;
  readonly prefix: string;
  /** The revision that the member has agreed to. */
  headers: Headers | undefined;
  logLevel: string | undefined;
  stream: NewsStream | undefined;
  private readonly lists: MemberLists;

  constructor(channel: Channel, prefix: string, lists: MemberLists) {
    this.channel = channel;
    this.prefix = prefix;
    this.lists = lists;
  }

  /** For the aggregate's own messages. */
  get send(): Send {
    return sendAs({ headers: this.headers ?? {} }, this.channel);
  }

  sent({ method }: Message): void {
    if (method?.endsWith('/list_changed')) this.lists.changed();
  }

  /** Client and member mostly have one revision, and the headers then need no copy. */
  withAgreed(given: Headers): Headers {
    const { headers } = this;
    for (const name in headers) if (given[name] !== headers[name]) return { ...given, ...headers };
    return given;
  }

  /** A member that lacks the method is served all the same. */
  async tell(method: string, params: object): Promise<void> {
    await sendRequest(this.send, method, JSON.stringify(params)).catch(() => undefined);
  }
}
