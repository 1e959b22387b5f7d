// isomorphic-git unpacks whatever it is sent, in memory. This measures a download first, so that one large file in
// a repository fails that source and not the pod.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { inflateSync } from 'node:zlib';
import { UserError } from '../../text/errors.ts';
import { sizeText, type Limits } from '../limits.ts';

const PACK_CHANNEL = 1;
const PACK_HEADER_BYTES = 12;
const [OFFSET_DELTA, ID_DELTA] = [6, 7];

export async function checkPackSize(reply: Buffer, limits: Limits): Promise<void> {
  const pack = packIn(reply);
  if (pack.length < PACK_HEADER_BYTES) throw new UserError('the git server did not send the commit. Check the ref.');
  const objects = pack.readUInt32BE(8);
  if (objects > limits.gitObjects) throw new UserError(`the commit has over ${limits.gitObjects} files and folders`);
  const checkFile = (size: number) => {
    if (size <= limits.gitFileBytes) return;
    throw new UserError(`the commit has a file over ${sizeText(limits.gitFileBytes)}. Use an http source instead.`);
  };
  let total = 0;
  for (let index = 1, at = PACK_HEADER_BYTES; index <= objects; index++) {
    const type = ((pack[at] ?? 0) >> 4) & 7;
    const header = readNumber(pack, at, 4);
    checkFile(header.value);
    at = type === OFFSET_DELTA ? readNumber(pack, header.end).end : header.end + (type === ID_DELTA ? 20 : 0);
    const { buffer, engine } = inflateObject(pack.subarray(at), header.value);
    at += engine.bytesWritten;
    // A delta starts with the size of its base, then that of its result.
    const size = type >= OFFSET_DELTA ? readNumber(buffer, readNumber(buffer, 0).end).value : header.value;
    checkFile(size);
    total += Math.max(size, header.value);
    if (total > limits.gitUnpackedBytes) {
      throw new UserError(`the commit's files come to more than ${sizeText(limits.gitUnpackedBytes)}`);
    }
    if (index % 256 === 0) await nextTurn();
  }
}

/** The reply is a run of packets, each led by its length in hex. The pack is spread over those of one channel. */
function packIn(reply: Buffer): Buffer {
  const parts: Buffer[] = [];
  for (let at = 0; at < reply.length;) {
    const length = Math.max(4, parseInt(reply.toString('latin1', at, at + 4), 16));
    if (length > 4 && reply[at + 4] === PACK_CHANNEL) parts.push(reply.subarray(at + 5, at + length));
    at += length;
  }
  return Buffer.concat(parts);
}

/** Seven bits a byte, lowest first; the top bit says that more follow. */
function readNumber(bytes: Buffer, start: number, firstBits = 7): { value: number; end: number } {
  let at = start;
  let value = (bytes[at] ?? 0) % 2 ** firstBits;
  for (let shift = firstBits; (bytes[at++] ?? 0) >= 128; shift += 7) value += ((bytes[at] ?? 0) % 128) * 2 ** shift;
  return { value, end: at };
}

function inflateObject(bytes: Buffer, size: number) {
  try {
    const options = { info: true, maxOutputLength: size + 1, chunkSize: Math.max(64, size + 1) };
    return inflateSync(bytes, options) as unknown as { buffer: Buffer; engine: { bytesWritten: number } };
  } catch {
    throw new UserError('the download from git is damaged or incomplete');
  }
}
