// Why a connection failed, and what to do about it.
import { hasPostQuantum } from '../report/algorithms.js';
import type { Failure } from './outcome.js';
import { toFailure } from './output.js';
import { type Server, STARTTLS_PORTS } from './targets.js';

export interface Attempt {
  readonly server: Server;
  readonly wasChainAccepted: boolean;
  /** The start of what the server said. */
  readonly opening: string;
}

const NOT_TLS = /WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|RECORD_LAYER_FAILURE/;

const HINTS: [code: RegExp, hint: string][] = [
  [NOT_TLS, 'this port does not seem to start with TLS'],
  [/ALERT_CERTIFICATE_REQUIRED/, 'give a client certificate with --cert and --key'],
  [/ALERT_(?:UNKNOWN_CA|\w*CERTIFICATE)/, 'the server refused the client certificate'],
  [/ALERT_HANDSHAKE_FAILURE/, 'the server may want --cert, or another --servername'],
  [/UNRECOGNIZED_NAME/, 'try another --servername'],
];

const REMEDIES: [code: RegExp, remedy: string][] = [
  [
    /ALERT_PROTOCOL_VERSION|UNSUPPORTED_PROTOCOL/,
    'The server seems to speak only an old version of TLS. Upgrade it to TLS 1.2 or later. Until ' +
      "then a client needs minVersion: 'TLSv1' and ciphers: 'DEFAULT@SECLEVEL=0', which are not safe.",
  ],
  [
    /UNSAFE_LEGACY_RENEGOTIATION/,
    'Upgrade the server, which lacks secure renegotiation (RFC 5746). Until then a client needs ' +
      'SSL_OP_LEGACY_SERVER_CONNECT in secureOptions, which is not safe.',
  ],
  [/DH_KEY_TOO_SMALL/, 'Give the server DH parameters of 2048 bits or more, or turn on ECDHE.'],
  [/^ECONNREFUSED$/, 'Check the port, and that the server is running.'],
  [/^ENOTFOUND$/, "Check the host's name."],
];

const POST_QUANTUM_SERVER =
  'Check that the server has a certificate for this name, and a cipher in common with Node.js. ' +
  'If it has only ML-DSA or ML-KEM, use a Node.js with OpenSSL 3.5 or later.';

/* eslint-disable no-control-regex -- MySQL's greeting is binary */
const GREETINGS: [opening: RegExp, protocol: string][] = [
  [/^220.*FTP/i, 'ftp'],
  [/^220.*SMTP/i, 'smtp'],
  [/^220/, 'smtp or --starttls ftp'],
  [/^\* (?:OK|PREAUTH)/, 'imap'],
  [/^\+OK/, 'pop3'],
  [/^..\0\0\x0a\d/s, 'mysql'],
  [/^<(?:\?xml|stream:)/, 'xmpp'],
];
/* eslint-enable no-control-regex */

const lookUp = (table: readonly [RegExp, string][], text: string): string | undefined =>
  table.find(([pattern]) => pattern.test(text))?.[1];

/** For a server that did not answer as expected, or at all. */
function otherProtocol({ server: { port, starttls }, opening }: Attempt): string {
  const greeted = lookUp(GREETINGS, opening);
  if (greeted !== undefined && greeted !== starttls) {
    return `It starts in the clear, so use --starttls ${greeted}.`;
  }
  if (opening.startsWith('HTTP/')) {
    return "It speaks plain HTTP. Use the server's HTTPS port, or turn TLS on there.";
  }
  if (starttls) return 'Check the port. If it starts with TLS, give HOST:PORT without --starttls.';
  const [usual] = Object.entries(STARTTLS_PORTS).find(([, each]) => each === port) ?? [];
  return (
    'Check the port, and that TLS is turned on there. If the server starts in the clear, as ' +
    `databases and mail servers do, use --starttls ${usual ?? 'with its protocol'}.`
  );
}

export function explain(error: unknown, attempt: Attempt): Failure {
  const { wasChainAccepted, opening } = attempt;
  const stage = wasChainAccepted ? 'The chain verifies, but the handshake' : 'The connection';
  const failure = toFailure(error, `${stage} failed: `);
  const code = failure.code ?? '';
  const hint = lookUp(HINTS, code);
  const isMisunderstood =
    NOT_TLS.test(code) ||
    code === 'ERR_STARTTLS_PROTOCOL' ||
    (/^(?:ECONNRESET|EPIPE|ETIMEDOUT)$/.test(code) && !opening.startsWith('\x16'));
  const mayLackAlgorithm =
    code.endsWith('HANDSHAKE_FAILURE') && !wasChainAccepted && !hasPostQuantum();
  const remedy =
    (error as Partial<Failure>).remedy ??
    lookUp(REMEDIES, code) ??
    (mayLackAlgorithm ? POST_QUANTUM_SERVER : undefined) ??
    (isMisunderstood && !wasChainAccepted ? otherProtocol(attempt) : undefined);
  const message = hint === undefined ? failure.message : `${failure.message}; ${hint}`;
  return { code: failure.code, message, remedy };
}
