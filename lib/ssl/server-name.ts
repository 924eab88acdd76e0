const NAME_OFFSET = 5;

/** DNS ignores case and the final dot, so neither may lead a client to another context. */
export function canonicalName(name: Buffer): string {
  return name
    .toString('latin1')
    .replace(/[A-Z]/g, (letter) => letter.toLowerCase())
    .replace(/\.$/, '');
}

/** The name in a server_name extension (RFC 6066). libssl refuses a malformed one just after. */
export function readServerName(extension: Buffer | null): string | null {
  if (extension === null || extension.length <= NAME_OFFSET) return null;
  return canonicalName(extension.subarray(NAME_OFFSET));
}
