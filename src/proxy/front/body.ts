import type { IncomingMessage } from 'node:http';
import { join } from '../../mcp/edit.ts';
import { overloaded, Refusal } from '../../mcp/refusal.ts';
import type { BaseReply } from '../../mcp/reply.ts';
import { Intake, TINY_BYTES } from '../../net/memory-budget.ts';
import { atEndOfTurn } from '../../net/turn.ts';

type Done = (body?: Buffer | Refusal) => void;

export const tooLarge = (limit: number) =>
  new Refusal(413, `The request is larger than ${limit} bytes (http.maxBodyBytes)`, { decision: 'limited' });

/** The body stays charged to the reply's claim. `done` is called once, with nothing if the client has left. */
export function readBody(request: IncomingMessage, reply: BaseReply, limit: number, done: Done): void {
  const { headers } = request;
  // A browser may send any other type across origins without asking first.
  const type = headers['content-type'] ?? '';
  const isJson = type === 'application/json' || /^application\/json\s*(;|$)/i.test(type);
  if (!isJson || (headers['content-encoding'] ?? 'identity') !== 'identity')
    return done(new Refusal(415, 'Send uncompressed application/json'));
  // The rest of a refused body is read and dropped, since closing on a client that is still sending hides the answer.
  const length = Number(headers['content-length']);
  if (length > limit) return done(tooLarge(limit));
  if (!(length > 0 && length <= TINY_BYTES)) return collect(request, reply, limit, inOrder(reply, done));
  // By then a small body is nearly always whole, and needs none of a stream's events.
  atEndOfTurn(() => {
    if (!request.complete || !reply.isOpen) return collect(request, reply, limit, done);
    reply.claim.add(length);
    done(request.read() as Buffer);
  });
}

/** Holds a body behind the small ones that came before it in this turn, since it may cancel one of them. */
function inOrder(reply: BaseReply, done: Done): Done {
  let isDue = false;
  let held: Buffer | undefined;
  atEndOfTurn(() => {
    isDue = true;
    if (held) done(reply.isOpen ? held : undefined);
  });
  return (body) => {
    if (isDue || !Buffer.isBuffer(body)) done(body);
    else held = body;
  };
}

function collect(request: IncomingMessage, reply: BaseReply, limit: number, done: Done): void {
  let chunks: Buffer[] | undefined = [];
  let size = 0;
  const settle = (outcome?: Buffer | Refusal) => {
    if (!chunks) return;
    chunks = undefined;
    if (outcome instanceof Refusal) request.resume();
    else if (outcome) reply.claim.add(size);
    intake.hold(0);
    done(outcome);
  };
  const intake = new Intake(reply.claim, 'requests', {
    pause: () => request.pause(),
    resume: () => request.resume(),
    overBudget: () => settle(overloaded('The proxy has no memory free for the request')),
  });
  request.on('data', (chunk: Buffer) => {
    if (!chunks?.push(chunk)) return;
    size += chunk.length;
    if (size > limit) settle(tooLarge(limit));
    else intake.hold(size);
  });
  request.on('end', () => chunks && settle(join(chunks)));
  request.on('error', () => settle());
  reply.watch({ closed: settle });
}
