// Reading large CRLs while the event loop keeps turning.
import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { types } from 'node:util';
import type { CrlHandle } from '../../binding.js';
import { native } from '../base/native.js';
import { type Block, CRL } from '../encoding/block.js';
import { looksLikeDer } from '../encoding/der.js';
import { MAX_INPUT_BYTES } from '../encoding/limits.js';
import { readBlocks, unparsable, type Wanted } from './read.js';

/** The most that is searched, decoded or copied in one turn. */
const SLICE_BYTES = 512 * 1024;
const LONG_BODY_BYTES = 4096;
const TOKEN_BYTES = 24;
const BEGIN_CRL = '-----BEGIN X509 CRL-----';

type Input = string | Buffer;

function textOf(input: Input, start: number, end: number): string {
  return typeof input === 'string' ? input.slice(start, end) : input.toString('latin1', start, end);
}

/** Counts the bytes that were worked through, and lets the event loop turn after each slice. */
function newPacer(): (bytes: number) => Promise<void> {
  let done = 0;
  return async (bytes) => {
    done += bytes;
    if (done < SLICE_BYTES) return;
    done = 0;
    await nextTurn();
  };
}

type Pacer = ReturnType<typeof newPacer>;

async function find(input: Input, marker: string, from: number, pace: Pacer): Promise<number> {
  for (let start = from; start < input.length; start += SLICE_BYTES) {
    const end = start + SLICE_BYTES + marker.length;
    const slice = typeof input === 'string' ? input.slice(start, end) : input.subarray(start, end);
    const at = slice.indexOf(marker);
    await pace(at === -1 ? slice.length : at);
    if (at !== -1) return start + at;
  }
  return -1;
}

/** Undefined unless the text is lines of canonical base64, with nothing else and none blank. */
async function decodeBody(
  input: Input,
  start: number,
  end: number,
  pace: Pacer,
): Promise<Buffer | undefined> {
  const der = Buffer.allocUnsafeSlow(Math.ceil(((end - start) * 3) / 4));
  let size = 0;
  let carried = '';
  for (let at = start; at < end; at += SLICE_BYTES) {
    const stop = Math.min(at + SLICE_BYTES, end);
    if (/\n\r?\n/.test(textOf(input, at, Math.min(stop + 2, end)))) return undefined;
    const digits = carried + textOf(input, at, stop).replace(/[\r\n]/g, '');
    const whole = digits.slice(0, digits.length - (digits.length % 4));
    carried = digits.slice(whole.length);
    // Only the last group may be short.
    if (whole !== '' && size % 3 !== 0) return undefined;
    const written = der.write(whole, size, 'base64');
    if (der.toString('base64', size, size + written) !== whole) return undefined;
    size += written;
    await pace(stop - at);
  }
  return carried === '' ? der.subarray(0, size) : undefined;
}

/** Decodes the long bodies of PEM CRLs, and leaves a random token in place of each. */
async function abridge(input: Input): Promise<{ abridged: Input; bodies: Map<string, Buffer> }> {
  const pace = newPacer();
  const bodies = new Map<string, Buffer>();
  const parts: Buffer[] = [];
  const part = (start: number, end?: number): Buffer =>
    typeof input === 'string' ? Buffer.from(input.slice(start, end)) : input.subarray(start, end);
  let kept = 0;
  for (let end = 0; ;) {
    const begin = await find(input, BEGIN_CRL, end, pace);
    if (begin === -1) break;
    const start = begin + BEGIN_CRL.length;
    end = await find(input, '-', start, pace);
    if (end === -1) break;
    const isOnOwnLines =
      /^\r?\n/.test(textOf(input, start, start + 2)) && textOf(input, end - 1, end) === '\n';
    if (end - start < LONG_BODY_BYTES || !isOnOwnLines) continue;
    const der = await decodeBody(input, start, end, pace);
    if (der === undefined) continue;
    const token = randomBytes(TOKEN_BYTES).toString('base64');
    bodies.set(token, der);
    parts.push(part(kept, start), Buffer.from(`\n${token}\n`));
    kept = end;
  }
  return { abridged: kept === 0 ? input : Buffer.concat([...parts, part(kept)]), bodies };
}

/** As `readBlocks`, which still decides what every block is. */
export async function readBlocksAsync(
  value: unknown,
  source: string,
  wanted: Wanted,
): Promise<Block[]> {
  const input =
    types.isUint8Array(value) && value.length > 0
      ? Buffer.from(value.buffer, value.byteOffset, value.byteLength)
      : value;
  const isText = typeof input === 'string' || (Buffer.isBuffer(input) && !looksLikeDer(input));
  if (!isText || input.length > MAX_INPUT_BYTES) return readBlocks(value, source, wanted);
  const { abridged, bodies } = await abridge(input);
  return readBlocks(abridged, source, wanted).map((block) => {
    const isToken = block.kind === CRL && block.der.length === TOKEN_BYTES;
    const der = isToken ? bodies.get(block.der.toString('base64')) : undefined;
    return der === undefined ? block : { ...block, der };
  });
}

export async function parseCrlAsync(block: Block): Promise<CrlHandle> {
  // The thread pool reads a copy, since the caller could detach its own buffer meanwhile.
  const der = Buffer.allocUnsafeSlow(block.der.length);
  for (let at = 0; at < der.length; at += SLICE_BYTES) {
    if (at > 0) await nextTurn();
    const end = Math.min(at + SLICE_BYTES, der.length);
    if (block.der.length < end) throw unparsable(block, 'its buffer was detached');
    block.der.copy(der, at, at, end);
  }
  try {
    return await native.crlParseAsync(der);
  } catch (cause) {
    throw unparsable(block, cause);
  }
}
