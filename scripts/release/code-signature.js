// macOS on arm64 kills a process that loads code whose signature is missing or does not match.
import { hash } from 'node:crypto';

const EMBEDDED_SIGNATURE = 0xfade0cc0;
const CODE_DIRECTORY = 0xfade0c02;
const SHA_256 = 2;

/** Whether the signature at `offset` has the right digest for every page of the file before it. */
export function hasValidSignature(bytes, offset) {
  if (!(offset > 0) || bytes.readUInt32BE(offset) !== EMBEDDED_SIGNATURE) return false;
  // The code directory is the first blob of the index.
  const directory = bytes.subarray(offset + bytes.readUInt32BE(offset + 16));
  if (directory.readUInt32BE(0) !== CODE_DIRECTORY || directory[37] !== SHA_256) return false;
  const [digestsAt, pages, limit] = [16, 28, 32].map((field) => directory.readUInt32BE(field));
  const [digestSize, pageSize] = [directory[36], 2 ** directory[39]];
  if (limit !== offset || pages !== Math.ceil(limit / pageSize)) return false;
  const signed = bytes.subarray(0, limit);
  const digests = Array.from({ length: pages }, (_, page) =>
    hash('sha256', signed.subarray(page * pageSize, (page + 1) * pageSize), 'buffer'),
  );
  return Buffer.concat(digests).equals(
    directory.subarray(digestsAt, digestsAt + pages * digestSize),
  );
}
