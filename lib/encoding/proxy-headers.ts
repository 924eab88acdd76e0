// The headers in which a proxy forwards a client's certificate.
import { ambiguous } from './block.js';
import { MAX_CERTIFICATE_BYTES, overLimit } from './limits.js';
import { isOneLine } from './text.js';

// Sought anywhere, since Envoy may have appended its element to whatever the client sent.
const XFCC = /(?:^|[,;]) ?(?:By=\w+:|Hash=[\da-f]+(?:[,;]|$)|(?:Cert|Chain)="?-----BEGIN%20)/i;
const XFCC_NAME = /^x-forwarded-client-cert: */i;
const XFCC_AS_JSON = /"hash": ?"[\da-f]{64}"/;
const XFCC_PAIR = / *([a-z]+)=(?:"((?:[^"\\]|\\.)*)"|([^",;]*))([,;]|$)/iy;
const SEVERAL_HOPS =
  'it is an x-forwarded-client-cert header with several hops, of which the first may come from ' +
  'the client; set forward_client_cert_details to SANITIZE_SET, or pass the element of the proxy ' +
  'that you trust';

/** The values of `Cert` and `Chain` in Envoy's header. */
export interface Forwarded {
  cert?: string;
  chain?: string;
}

function readPairs(header: string, source: string): Forwarded {
  const forwarded: Forwarded = {};
  for (let position = 0; position < header.length; position = XFCC_PAIR.lastIndex) {
    XFCC_PAIR.lastIndex = position;
    const [, name, quoted, plain, separator] = XFCC_PAIR.exec(header) ?? [];
    if (name === undefined || separator === ',') throw ambiguous(source, SEVERAL_HOPS);
    const key = name.toLowerCase();
    if (key !== 'cert' && key !== 'chain') continue;
    if (key in forwarded) throw ambiguous(source, SEVERAL_HOPS);
    forwarded[key] = quoted ?? plain;
  }
  return forwarded;
}

/** Undefined unless `text` is Envoy's `x-forwarded-client-cert`. Several hops are refused. */
export function readXfcc(text: string, source: string): Forwarded | undefined {
  if (!isOneLine(text)) return undefined;
  const header = text.trim().replace(XFCC_NAME, '');
  if (!XFCC.test(header)) return undefined;
  if (header.length > MAX_CERTIFICATE_BYTES) {
    throw overLimit(source, MAX_CERTIFICATE_BYTES, 'bytes for a header');
  }
  return readPairs(header, source);
}

/** Whether the input could be values of a header with commas between them. An `x5c` is not. */
export function isHeaderList(input: string | Uint8Array): boolean {
  if (input.length > MAX_CERTIFICATE_BYTES) return false;
  const text = typeof input === 'string' ? input : Buffer.from(input).toString('latin1');
  if (!text.includes(',') || /[^\t -~]/.test(text.trim())) return false;
  return XFCC_AS_JSON.test(text) || !/\\n|^\s*\[ ?"/.test(text);
}
