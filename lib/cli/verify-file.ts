// A file, as `openssl verify` takes it.
import { readOr } from '../report/certificate.js';
import { readCertificates } from '../x509/index.js';
import { findLeaf } from '../x509/leaf.js';
import { type Bundle, includes, leafOf, nameOf, namesOf, readBundle } from './bundle.js';
import type { Setting } from './examiner.js';
import { certificatesOnly, splitPem } from './files.js';
import { type Verdict, withRemarks } from './outcome.js';

/** Enough to find a misplaced leaf, without parsing the whole of a large bundle. */
const MAX_READ = 1000;

/** As in `openssl verify`, damage after the first certificate of a PEM file does not count. */
function readLeniently(bytes: Buffer, passphrase: string | undefined): Bundle {
  const [head, ...others] = splitPem(certificatesOnly(bytes));
  const bundle = readBundle(head ?? bytes, passphrase);
  const rest = others.slice(0, MAX_READ).flatMap((pem) => readOr([], () => readCertificates(pem)));
  return { ...bundle, certs: [...bundle.certs, ...rest] };
}

function passedOver(
  { certs, isOrdered }: Bundle,
  { certs: chain, report }: Verdict,
  wasOffered: boolean,
): string[] {
  const unused = certs.filter((cert) => !includes(chain, cert));
  const leaf = findLeaf(certs);
  if (isOrdered && !includes([certs[0]], leaf)) {
    return [
      `The first certificate in the file is not its leaf, which is ${nameOf(leaf)}. As in ` +
        'openssl verify, only the first was verified. To verify the leaf, use "openssl-verify check".',
    ];
  }
  if (unused.length === 0) return [];
  if (!isOrdered || wasOffered) {
    return [`Passed over, as no part of this chain: ${namesOf(unused)}.`];
  }
  const advice = report.missingIssuer
    ? ' To offer the others, give the same file to -untrusted, or use "openssl-verify check".'
    : '';
  return [
    `As in openssl verify, only the first certificate in the file is verified. Passed over: ${namesOf(unused)}.${advice}`,
  ];
}

export async function verifyFile(
  bytes: Buffer,
  { args, examiner, secrets, trust }: Setting,
  name: string,
): Promise<Verdict> {
  const bundle = readLeniently(bytes, secrets.passphrase);
  const { certs, isOrdered } = bundle;
  const verdict = await examiner.examine({
    audience: 'file',
    leaf: isOrdered ? certs[0] : leafOf(certs, bundle.readKey()),
    offered: isOrdered ? [] : certs,
    beside: certs,
    trust,
  });
  const notes = passedOver(bundle, verdict, args.all('untrusted').includes(name));
  return withRemarks(verdict, { notes });
}
