// Tells of each verdict about a connection: on a diagnostics channel, and in its context's counts.
import type { X509Certificate } from 'node:crypto';
import { channel } from 'node:diagnostics_channel';
import type tls from 'node:tls';
import { constants, verifyErrorCode } from '../base/constants.js';
import { native } from '../base/native.js';
import type { Connection } from '../ssl/connection.js';
import { errorOf, handlesOf } from '../ssl/recorded-chain.js';
import { VerifyError } from '../verify/verify-error.js';
import { toCertificate } from '../x509/certificate.js';

/** What the diagnostics channel `openssl-verify:verdict` carries. */
export interface VerdictEvent {
  /** False for a refusal, and for a connection that `reverify` has closed. */
  readonly admitted: boolean;
  /** Why it was refused. Any other kind of error is the `cause` of this one. */
  readonly error: VerifyError | null;
  /** What `reportOnly` policies would have refused it with. */
  readonly reported: readonly VerifyError[];
  /** From the peer up. Empty if it has no certificate. Unproven unless it is admitted. */
  readonly chain: readonly X509Certificate[];
  /** The peer's address. Undefined on a stream that has none. */
  readonly remoteAddress: string | undefined;
  /** The peer's port. Undefined on a stream that has none. */
  readonly remotePort: number | undefined;
  /** The name in the client's hello, or null. */
  readonly servername: string | null;
  /** Whether we are the server. */
  readonly isServer: boolean;
  /** What led to the verdict. */
  readonly cause: 'handshake' | 'resumption' | 'renegotiation' | 'post-handshake' | 'reverify';
}

const verdicts = channel('openssl-verify:verdict');

const APPLICATION_VERIFICATION = constants.X509_V_ERR_APPLICATION_VERIFICATION;

function count({ context, base }: Connection, kind: 'verdicts' | 'reported', error: number): void {
  const code = verifyErrorCode(error);
  for (const { counts } of base ? [context, base] : [context]) {
    counts[kind].set(code, (counts[kind].get(code) ?? 0) + 1);
  }
}

/** `refusal` is null for an admission. */
export function tellVerdict(
  socket: tls.TLSSocket,
  connection: Connection,
  cause: VerdictEvent['cause'],
  refusal: Error | null,
): void {
  const { record, servername, isServer } = connection;
  const own = refusal instanceof VerifyError ? refusal : undefined;
  const objections = refusal ? [] : (record?.reported ?? []);
  count(
    connection,
    'verdicts',
    refusal ? (own?.verifyError ?? APPLICATION_VERIFICATION) : constants.X509_V_OK,
  );
  for (const { error } of objections) count(connection, 'reported', error);
  if (!verdicts.hasSubscribers) return;

  const chain = own?.chain.length
    ? own.chain
    : handlesOf(connection, record).map((cert) => toCertificate(native.certificateDer(cert)));
  const error =
    refusal && (own ?? new VerifyError(APPLICATION_VERIFICATION, { cause: refusal, chain }));
  const reported = objections.map((objection) => errorOf(connection, objection));
  const { remoteAddress, remotePort } = socket;
  const event = { admitted: error === null, error, reported, chain, remoteAddress, remotePort };
  verdicts.publish({ ...event, servername, isServer, cause } satisfies VerdictEvent);
}
