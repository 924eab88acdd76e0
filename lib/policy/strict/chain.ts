// Applies the rules to a finished chain, and has those that span its certificates and CRLs.
import type { CertDer, CertHandle, CrlHandle } from '../../../binding.js';
import { LruMap } from '../../base/lru-map.js';
import { native } from '../../base/native.js';
import { type FinishedChain, type Judgement, PASS } from '../../verify/judgement.js';
import { isBundledRoot } from './bundled-roots.js';
import { Fields } from './fields.js';
import { CERTIFICATE_RULES, ENCODING, type Place, type Rule } from './rules.js';
import { refusal, type Violation } from './violation.js';

const EXCLUDED_WILDCARD: Rule = {
  name: 'excluded-wildcard',
  clause: 'RFC 5280, 4.2.1.10',
  error: 'EXCLUDED_VIOLATION',
};
const COMMON_NAME_ONLY: Rule = {
  name: 'common-name-only',
  clause: 'BR 7.1.2.7.12',
  error: 'HOSTNAME_MISMATCH',
};
const CRL_NUMBER: Rule = {
  name: 'crl-number',
  clause: 'RFC 5280, 5.2.3',
  error: 'APPLICATION_VERIFICATION',
};
const CRL_NEXT_UPDATE: Rule = {
  name: 'crl-next-update',
  clause: 'RFC 5280, 5.1.2.5',
  error: 'APPLICATION_VERIFICATION',
};

/** All that the profile needs to know about a certificate in one place. */
interface Summary {
  readonly violation?: Violation;
  /** In lower case, as are the excluded names. */
  readonly dnsNames: readonly string[];
  readonly excludedNames: readonly string[];
}

const NO_NAMES: Summary = { dnsNames: [], excludedNames: [] };

// A summary depends on nothing but the encoding and the place, so it cannot go stale.
const CACHED_BYTES = 256 * 1024;
const summaries = new LruMap<CertDer, Partial<Record<Place, Summary>>>(CACHED_BYTES);

function summarize(handle: CertHandle, der: CertDer, place: Place): Summary {
  const lower = (name: string): string => name.toLowerCase();
  let current = ENCODING;
  try {
    const cert = new Fields(handle, der);
    for (const rule of CERTIFICATE_RULES) {
      current = rule;
      const fact = (rule.places?.includes(place) ?? true) && rule.check(cert);
      if (fact) return { ...NO_NAMES, violation: { rule, fact } };
    }
    return { dnsNames: cert.dnsNames.map(lower), excludedNames: cert.excludedDnsNames.map(lower) };
  } catch {
    return { ...NO_NAMES, violation: { rule: current, fact: 'what the rule reads is malformed' } };
  }
}

function summaryOf(handle: CertHandle, der: CertDer, place: Place): Summary {
  let known = summaries.get(der);
  if (known === undefined) summaries.set(der, (known = {}), der.length);
  return (known[place] ??= summarize(handle, der, place));
}

/** OpenSSL compares a wildcard with the constraints as if the star were a letter. */
function checkWildcards(peer: Summary, cas: readonly Summary[]): Violation | undefined {
  const excluded = cas.flatMap(({ excludedNames }) => excludedNames);
  if (excluded.length === 0) return undefined;
  const names = new Set(peer.dnsNames);
  const wildcardFor = (name: string): string => name.replace(/^[^.]+/, '*');
  const covered = excluded.find((name) => names.has(wildcardFor(name)));
  if (covered === undefined) return undefined;
  const fact = `its name ${wildcardFor(covered)} covers ${covered}, which a CA's constraints exclude`;
  return { rule: EXCLUDED_WILDCARD, fact };
}

/** Where Node checks the server's name, OpenSSL's host flags do not keep it from the common name. */
function checkServerName(peer: Summary, chain: FinishedChain): Violation | undefined {
  const { ssl } = chain;
  if (peer.dnsNames.length > 0 || ssl === null || ssl.isServer) return undefined;
  const [cert] = chain.certs;
  const { servername } = ssl;
  const isNamedBySubject =
    cert?.subjectAltName === undefined ||
    (servername !== null && cert.checkHost(servername, { subject: 'always' }) !== undefined);
  if (!isNamedBySubject) return undefined;
  return { rule: COMMON_NAME_ONLY, fact: 'no alternative name says which server it is for' };
}

function checkCrl(crl: CrlHandle): Violation | undefined {
  if (native.crlNumber(crl) === null) return { rule: CRL_NUMBER, fact: 'its CRL has no number' };
  if (native.crlNextUpdate(crl) !== null) return undefined;
  return { rule: CRL_NEXT_UPDATE, fact: 'its CRL has no nextUpdate' };
}

function judgeCrls({ crls, handles }: FinishedChain): Judgement {
  for (const crl of crls) {
    const violation = checkCrl(crl);
    if (violation === undefined) continue;
    const issuer = native.crlIssuer(crl);
    const depth = handles.findIndex((cert) =>
      native.nameEquals(native.certificateIssuer(cert), issuer),
    );
    // An indirect CRL has the name of none of the issuers.
    return refusal(violation, Math.max(depth, 0));
  }
  return PASS;
}

export function judgeChain(chain: FinishedChain): Judgement {
  const anchorDepth = chain.endsAtAnchor ? chain.handles.length - 1 : -1;
  const passed: Summary[] = [];
  for (const [depth, handle] of chain.handles.entries()) {
    const der = native.certificateDer(handle);
    const isAnchor = depth === anchorDepth;
    const summary = summaryOf(
      handle,
      der,
      depth === 0 ? 'peer' : isAnchor ? 'anchor' : 'intermediate',
    );
    const { violation } = summary;
    if (violation && !(isAnchor && isBundledRoot(der))) return refusal(violation, depth);
    passed.push(summary);
  }
  const [peer = NO_NAMES, ...cas] = passed;
  const violation = checkWildcards(peer, cas) ?? checkServerName(peer, chain);
  return violation ? refusal(violation, 0) : judgeCrls(chain);
}
