// The certificate of --cert. Only the server knows what it trusts, so all else is checked.
import type { KeyObject, X509Certificate } from 'node:crypto';
import { constants } from '../base/constants.js';
import { SslContext } from '../net/context.js';
import { type ChainReport, NO_ANCHOR, toReport } from '../report/report.js';
import { listed } from '../report/text.js';
import { VerifyParam, X509Store } from '../verify/index.js';
import { isSignedBy } from '../x509/leaf.js';
import { keyMismatch, leafOf, nameOf, readBundle } from './bundle.js';
import type { Setting } from './examiner.js';
import { findErrors } from './find-errors.js';
import type { Remarks } from './outcome.js';

export interface ClientCertificate {
  readonly identity: { readonly key: KeyObject; readonly cert: readonly X509Certificate[] };
  readonly report: ChainReport;
  /** The names of the CAs above it, as far as the files at hand show them. */
  readonly issuers: readonly string[];
}

const MAX_NAMED = 5;

/** The last of `certs` that signatures lead to from `leaf`. */
function topOf(leaf: X509Certificate, certs: readonly X509Certificate[]): X509Certificate {
  const others = certs.filter((cert) => cert !== leaf);
  const issuer = others.find((cert) => isSignedBy(leaf, cert));
  return issuer ? topOf(issuer, others) : leaf;
}

async function reportOn(
  leaf: X509Certificate,
  untrusted: readonly X509Certificate[],
  { examiner: { time, nameFormat } }: Setting,
): Promise<ChainReport> {
  // With the top of the file as its anchor, OpenSSL checks the dates and usages of all of them.
  const store = new X509Store().addCerts(topOf(leaf, untrusted));
  const param = new VerifyParam().setPurpose(constants.X509_PURPOSE_SSL_CLIENT);
  param.setFlags(constants.X509_V_FLAG_PARTIAL_CHAIN);
  if (time) param.setTime(time);
  const { last, errors } = await findErrors((callback) =>
    Promise.resolve(store.verify(leaf, { untrusted, param, callback })),
  );
  return toReport({
    audience: 'deployment',
    chain: last.chain,
    // An unknown extension may be known to the server.
    findings: errors.filter(
      ({ code }) => ![...NO_ANCHOR, 'UNHANDLED_CRITICAL_EXTENSION'].includes(code),
    ),
    sourceOf: () => 'file',
    checkTime: time,
    nameFormat,
  });
}

/** Throws if it could not be presented. */
export async function readClientCertificate(
  bytes: Buffer,
  setting: Setting,
): Promise<ClientCertificate> {
  const { examiner, secrets, trust } = setting;
  const { certs, isOrdered, readKey } = readBundle(bytes, secrets.passphrase);
  const key = secrets.key ?? readKey();
  if (key === null) throw new Error('it has no private key; give that with --key');
  const leaf = leafOf(certs, key);
  const mismatch = keyMismatch(leaf, certs, key);
  if (mismatch) throw new Error(mismatch.message);
  if (isOrdered && leaf !== certs[0]) {
    throw new Error(`it is in the wrong order: ${nameOf(leaf)} must come first`);
  }
  const others = certs.filter((cert) => cert !== leaf);
  const identity = { key, cert: [leaf, ...others] };
  // This refuses a key that is too weak for a handshake.
  new SslContext().setIdentity(identity);
  const { chain } = trust.store.verify(leaf, {
    untrusted: [...others, ...examiner.untrusted],
    callback: () => true,
  });
  const issuers = [leaf, ...chain].map((cert) => nameOf(cert, 'issuer'));
  return {
    identity,
    report: await reportOn(leaf, others, setting),
    issuers: [...new Set(issuers)],
  };
}

/** `named` holds the CAs in the server's request for a certificate. It is unset if there was none. */
export function remarksOn(
  given: ClientCertificate | undefined,
  named: readonly string[] | undefined,
): Partial<Remarks> {
  const wanted = listed(named ?? [], MAX_NAMED);
  if (given === undefined) {
    const note = `The server asks for a client certificate${wanted && ` from ${wanted}`}, and none was given.`;
    return named ? { notes: [note] } : {};
  }
  const problems = given.report.errors.map(({ code, depth, message }) => ({
    code,
    message: `The client certificate fails at depth ${depth}: ${message}.`,
  }));
  if (named === undefined) {
    const warning =
      'The server did not ask for a client certificate in the handshake, so it was not sent.';
    return { problems, warnings: [warning] };
  }
  if (named.length === 0) {
    return { problems, notes: ['The server asks for a client certificate, and names no CA.'] };
  }
  const isNamed = (issuer: string): boolean =>
    named.some((name) => name.toLowerCase() === issuer.toLowerCase());
  if (given.issuers.some(isNamed)) return { problems };
  const stranger = {
    code: 'CLIENT_CA_NOT_NAMED',
    message: `The server does not name the client certificate's CA, ${given.issuers.join(' under ')}. It asks for one from ${wanted}.`,
    remedy:
      'Use a certificate from a CA that it names, with its intermediates in the same file, or have the server trust this CA.',
  };
  return { problems: [...problems, stranger] };
}
