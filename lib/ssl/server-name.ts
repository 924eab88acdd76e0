// Names come from the addon as Latin-1, one character for each byte.
const NAME_OFFSET = 5;

/** DNS ignores case and the final dot, so neither may lead a client to another context. */
export function canonicalName(name: string): string {
  const lower = /[A-Z]/.test(name) ? name.replace(/[A-Z]/g, (each) => each.toLowerCase()) : name;
  return lower.endsWith('.') ? lower.slice(0, -1) : lower;
}

/** The name in a server_name extension (RFC 6066). libssl refuses a malformed one just after. */
export function readServerName(extension: string | null): string | null {
  if (extension === null || extension.length <= NAME_OFFSET) return null;
  return canonicalName(extension.slice(NAME_OFFSET));
}
