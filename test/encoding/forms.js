// The ways in which people save and pass on PEM. Each takes PEM, and gives the same in another form.
const bodies = (pem) =>
  [...pem.matchAll(/-\n([^-]+)-/g)].map(([, body]) => body.replace(/\s/g, ''));
const utf16 = (pem) => Buffer.from(`\ufeff${pem.replaceAll('\n', '\r\n')}`, 'utf16le');

export const READ_BY_OPENSSL = {
  'plain PEM': (pem) => pem,
  'text around the blocks': (pem) => pem.replaceAll('-----BEGIN', 'Größe: 1\n====\n$&') + 'The end',
  CRLF: (pem) => pem.replaceAll('\n', '\r\n'),
  'a byte-order mark': (pem) => `\ufeff${pem}`,
  'no final newline': (pem) => pem.trimEnd(),
  'trailing spaces': (pem) => pem.replaceAll('\n', '  \n'),
  duplicates: (pem) => pem + pem,
};

export const REFUSED_BY_OPENSSL = {
  DER: (pem) => Buffer.concat(bodies(pem).map((body) => Buffer.from(body, 'base64'))),
  'UTF-16LE': utf16,
  'UTF-16BE': (pem) => utf16(pem).swap16(),
  'UTF-16 without a mark': (pem) => utf16(pem).subarray(2),
  'indented PEM': (pem) => pem.replace(/^/gm, '    '),
  'literal \\n': (pem) => pem.replaceAll('\n', '\\n'),
  'a JSON string': (pem) => JSON.stringify(pem.replaceAll('\n', '\r\n')).replaceAll('/', '\\/'),
  'spaces for newlines': (pem) => pem.replaceAll('\n', ' '),
  'CR for newlines': (pem) => pem.replaceAll('\n', '\r'),
  'files joined with no newline': (pem) => (pem + pem).replaceAll('-\n-', '--'),
  'bare base64': (pem) => bodies(pem).join(','),
  'URL-escaped PEM': encodeURIComponent,
  'a form value': (pem) => new URLSearchParams({ pem }).toString().slice(4),
};

export const FORMS = { ...READ_BY_OPENSSL, ...REFUSED_BY_OPENSSL };
