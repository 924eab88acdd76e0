// `check`: a chain and its key, as a client will see them once they are deployed.
import type { KeyObject, X509Certificate } from 'node:crypto';
import { looksLikeDer } from '../encoding/der.js';
import { openSslBlocks } from '../encoding/pem.js';
import { SslContext } from '../net/context.js';
import { readOr } from '../report/certificate.js';
import { type SubjectAltNames, subjectAltNames } from '../x509/index.js';
import { isSignedBy } from '../x509/leaf.js';
import { WANT_CERTS } from '../x509/read.js';
import {
  type Bundle,
  includes,
  keyMismatch,
  leafOf,
  nameOf,
  namesOf,
  readBundle,
} from './bundle.js';
import type { Setting } from './examiner.js';
import { type Remarks, type Verdict, withRemarks } from './outcome.js';
import { serverParam } from './param.js';
import { servernameOf } from './values.js';

const isSelfIssued = ({ subject, issuer }: X509Certificate): boolean => subject === issuer;

/** We read PEM that a server's OpenSSL would refuse, or read only in part. */
function checkForm(bytes: Buffer, { certs, isOrdered }: Bundle): Partial<Remarks> {
  // In UTF-16 too.
  if (
    !isOrdered ||
    looksLikeDer(bytes) ||
    !/-\0?B\0?E\0?G\0?I\0?N/.test(bytes.toString('latin1'))
  ) {
    return {};
  }
  const blocks = openSslBlocks(bytes, 'the file') ?? [];
  const readable = blocks.filter(({ kind }) => WANT_CERTS.required.includes(kind));
  if (readable.length >= certs.length) return {};
  const problem = {
    code: 'MALFORMED_PEM',
    message: 'The PEM is not in a form that Node.js or another server on OpenSSL can load.',
    remedy:
      'Save it as ASCII, with each BEGIN and END on a line of its own and not indented; ' +
      '--save-chain writes it so.',
  };
  return { problems: [problem] };
}

function checkKey(
  leaf: X509Certificate,
  { certs }: Bundle,
  key: KeyObject | null,
): Partial<Remarks> {
  if (key === null) return { notes: ['The key was not checked: give it with --key.'] };
  const mismatch = keyMismatch(leaf, certs, key);
  return mismatch ? { problems: [mismatch] } : { notes: ['The key matches the certificate.'] };
}

function checkOrder({ certs, isOrdered }: Bundle, { certs: chain }: Verdict): Partial<Remarks> {
  const wanted = chain.filter((cert) => includes(certs, cert));
  const places = wanted.map(({ raw }) => certs.findIndex((cert) => cert.raw.equals(raw)));
  const isSorted = places.every((place, at) =>
    at === 0 ? place === 0 : place > (places[at - 1] ?? 0),
  );
  if (!isOrdered || isSorted) return {};
  const message = `The certificates are in the wrong order${places[0] === 0 ? '' : ': the leaf is not the first'}.`;
  const remedy = `Put each before its issuer: ${wanted.map((cert) => nameOf(cert)).join(', then ')}.`;
  return { problems: [{ code: 'WRONG_ORDER', message, remedy }] };
}

/** An issuer that was found nowhere is among the chain's errors. */
function checkMissing({ certs }: Bundle, { certs: chain, report }: Verdict): Partial<Remarks> {
  const isTrusted = (cert: X509Certificate): boolean =>
    report.chain[chain.indexOf(cert)]?.source === 'trust store';
  const absent = chain.filter(
    (cert, depth) =>
      !includes(certs, cert) &&
      (depth < chain.length - 1 || !(isTrusted(cert) || isSelfIssued(cert))),
  );
  const [trusted, supplied] = [absent.filter(isTrusted), absent.filter((cert) => !isTrusted(cert))];
  const problem = {
    code: 'MISSING_INTERMEDIATE',
    message: `The intermediate ${namesOf(supplied)} is missing from the file.`,
    remedy: 'Add it after the certificate that it issued; --save-chain writes the whole chain.',
  };
  const warning =
    `The intermediate ${namesOf(trusted)} is missing from the file, and came from the trust store. ` +
    'A client that trusts only the root will refuse the chain.';
  return {
    problems: supplied.length > 0 ? [problem] : [],
    warnings: trusted.length > 0 ? [warning] : [],
  };
}

function checkSurplus({ certs }: Bundle, { certs: chain }: Verdict): Partial<Remarks> {
  const repeated = certs.filter((cert, at) => includes(certs.slice(0, at), cert));
  const unused = certs.filter((cert) => !includes(chain, cert));
  const crossSigned = unused.filter((cert) => chain.some((below) => isSignedBy(below, cert)));
  const strangers = unused.filter((cert) => !crossSigned.includes(cert));
  const roots = chain.slice(1).filter((cert) => isSelfIssued(cert) && includes(certs, cert));
  const about = (some: readonly X509Certificate[], why: string): string[] =>
    some.length > 0 ? [`${namesOf(some)} is surplus: ${why}.`] : [];
  return {
    warnings: [
      ...about(strangers, 'it is not part of this chain, so remove it'),
      ...about(repeated, 'it is a duplicate, so remove it'),
    ],
    notes: [
      ...about(crossSigned, 'this chain does not need it, though a client with other roots may'),
      ...about(roots, 'a client must have the root already, so it need not be sent'),
    ],
  };
}

function checkNames(leaf: X509Certificate, hasName: boolean): Partial<Remarks> {
  const { dns = [], ip = [] } = readOr<Partial<SubjectAltNames>>({}, () => subjectAltNames(leaf));
  const notes = hasName
    ? []
    : ['No name was checked: give the one that clients use with --servername.'];
  if (dns.length + ip.length === 0) {
    const warning =
      'It has no host name or address among its subject alternative names. ' +
      'Browsers and Go refuse that, though Node.js falls back on the common name.';
    return { notes, warnings: [warning] };
  }
  const commonName = /(?:^|,)CN=([\w-]+(?:\.[\w-]+)+)(?:,|$)/.exec(nameOf(leaf))?.[1];
  if (commonName === undefined || ip.includes(commonName) || leaf.checkHost(commonName)) {
    return { notes };
  }
  const warning = `Its common name, ${commonName}, is not among its alternative names, so clients refuse that name.`;
  return { notes, warnings: [warning] };
}

export async function checkDeployment(
  bytes: Buffer,
  { args, examiner, secrets, trust }: Setting,
): Promise<Verdict> {
  const bundle = readBundle(bytes, secrets.passphrase);
  const key = secrets.key ?? bundle.readKey();
  const leaf = leafOf(bundle.certs, key);
  const { securityLevel: authLevel, param: defaults } = new SslContext();
  const hasOwnName = args.has('verify_hostname', 'verify_ip');
  const name = hasOwnName ? undefined : servernameOf(args);
  const param = serverParam({ authLevel, hostflags: defaults.hostflags }, name);
  const verdict = await examiner.examine({
    audience: 'deployment',
    leaf,
    offered: bundle.certs,
    trust,
    param,
  });
  const isForServer = (args.last('purpose') ?? 'sslserver').endsWith('sslserver');
  const isForOthers =
    !args.has('purpose') && verdict.report.errors.some(({ code }) => code === 'INVALID_PURPOSE');
  return withRemarks(
    verdict,
    checkForm(bytes, bundle),
    checkKey(leaf, bundle, key),
    checkOrder(bundle, verdict),
    checkMissing(bundle, verdict),
    checkSurplus(bundle, verdict),
    isForServer ? checkNames(leaf, hasOwnName || name !== undefined) : {},
    isForOthers
      ? { notes: ["It was checked as a server's. For a client's, add -purpose sslclient."] }
      : {},
  );
}
