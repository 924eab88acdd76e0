// The body of a response, within a limit and without stalling the event loop.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { codedError } from '../base/errors.js';
import type { FetchResponse } from './options.js';

const CHUNKS_IN_BLOCK = 64;
const BYTES_IN_TURN = 1024 * 1024;
/** The first bytes of gzip and of zlib's format. Neither starts DER or PEM. */
const COMPRESSED = [0x1f, 0x78];

async function join(parts: readonly Uint8Array[], size: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafeSlow(size);
  let copied = 0;
  let copiedAtLastTurn = 0;
  for (const part of parts) {
    for (let start = 0; start < part.length; start += BYTES_IN_TURN) {
      const slice = part.subarray(start, start + BYTES_IN_TURN);
      bytes.set(slice, copied);
      copied += slice.length;
      if (copied - copiedAtLastTurn < BYTES_IN_TURN) continue;
      copiedAtLastTurn = copied;
      await nextTurn();
    }
  }
  return bytes;
}

async function gather(
  body: FetchResponse['body'],
  limit: number,
  signal: AbortSignal,
): Promise<Buffer> {
  // Gathered into blocks, since a list of tiny chunks would weigh a hundred times their size.
  const blocks: Uint8Array[] = [];
  let chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body ?? []) {
    signal.throwIfAborted();
    size += chunk.length;
    if (size > limit) throw codedError('ERR_FETCH_SIZE', `it exceeds ${limit} bytes`);
    if (chunks.push(chunk) < CHUNKS_IN_BLOCK) continue;
    blocks.push(Buffer.concat(chunks));
    chunks = [];
  }
  return join([...blocks, ...chunks], size);
}

/** `limit` holds both before and after decoding. */
export async function readBody(
  { body, headers }: FetchResponse,
  limit: number,
  signal: AbortSignal,
): Promise<Buffer> {
  const bytes = await gather(body, limit, signal);
  // The global fetch decodes by itself, and leaves the header in place.
  const isEncoded = /gzip|deflate/i.test(headers.get('content-encoding') ?? '');
  if (!isEncoded || !COMPRESSED.includes(bytes[0] ?? 0)) return bytes;
  return gather(process.getBuiltinModule('node:zlib').createUnzip().end(bytes), limit, signal);
}
