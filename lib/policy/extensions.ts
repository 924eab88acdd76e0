import type { X509Certificate } from 'node:crypto';
import {
  checkFunction,
  checkOptions,
  checkText,
  invalidValue,
  returnedBoolean,
} from '../base/arguments.js';
import { codedError } from '../base/errors.js';
import {
  constants,
  type Extension,
  extensionsOf,
  type StoreContext,
  unhandledExtensions,
  type VerifyCallback,
} from '../core.js';
import {
  type FinishedChain,
  type Judgement,
  type Objection,
  objection,
  PASS,
} from '../verify/judgement.js';
import { definePolicy, describe } from '../verify/policy.js';
import { demand } from '../verify/in-slot.js';
import { stepPolicy } from './judge.js';

/** Judges one extension, given as the DER inside its OCTET STRING. Only `true` accepts. */
export type ExtensionCheck = (value: Uint8Array, cert: X509Certificate) => boolean;

const UNHANDLED = constants.X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION;

// As OpenSSL prints one, since any other spelling would match nothing.
const OID = /^(?:[01]\.[1-3]?\d|2\.(?:0|[1-9]\d*))(?:\.(?:0|[1-9]\d*))*$/;

const ANY_USAGE = '2.5.29.37.0';
const USAGES = new Map([
  ['serverAuth', '1.3.6.1.5.5.7.3.1'],
  ['clientAuth', '1.3.6.1.5.5.7.3.2'],
  ['codeSigning', '1.3.6.1.5.5.7.3.3'],
  ['emailProtection', '1.3.6.1.5.5.7.3.4'],
  ['timeStamping', '1.3.6.1.5.5.7.3.8'],
  ['OCSPSigning', '1.3.6.1.5.5.7.3.9'],
]);

type Checks = ReadonlyMap<string, ExtensionCheck>;
type Fault = Pick<Objection, 'error' | 'cause'>;

const refused = (error: number, message: string): Fault => ({
  error,
  cause: codedError('ERR_EXTENSION_REFUSED', message),
});

function runChecks(checks: Checks, cert: X509Certificate): Fault | undefined {
  let extensions: Map<string, Extension>;
  try {
    extensions = extensionsOf(cert);
  } catch (cause) {
    return { error: constants.X509_V_ERR_INVALID_EXTENSION, cause };
  }
  for (const [oid, { value }] of extensions) {
    const check = checks.get(oid);
    if (!check || returnedBoolean(`The check of ${oid}`, check(value, cert))) continue;
    const isUnhandled = unhandledExtensions(cert).includes(oid);
    const error = isUnhandled ? UNHANDLED : constants.X509_V_ERR_APPLICATION_VERIFICATION;
    return refused(error, `the check of the extension ${oid} refused its value`);
  }
  return undefined;
}

/** A verification meets a certificate several times, and `data` notes that it has passed. */
function faultOf(
  checks: Checks,
  cert: X509Certificate,
  data: Map<unknown, unknown>,
): Fault | undefined {
  const passed = (data.get(checks) as Set<string> | undefined) ?? new Set();
  const { fingerprint256 } = cert;
  if (passed.has(fingerprint256)) return undefined;
  const fault = runChecks(checks, cert);
  if (fault === undefined) data.set(checks, passed.add(fingerprint256));
  return fault;
}

/** It runs the checks itself, since no judge sees the chain of a CRL's signer. */
function waiveHandled(checks: Checks, ctx: StoreContext): 'clear' | undefined {
  const cert = ctx.error === UNHANDLED ? ctx.currentCert : null;
  if (cert === null) return undefined;
  const unhandled = unhandledExtensions(cert);
  const unknown = unhandled.filter((oid) => !checks.has(oid));
  if (unknown.length === unhandled.length) return undefined;
  const fault =
    unknown.length > 0
      ? refused(UNHANDLED, `nothing handles ${unknown.join(', ')}`)
      : faultOf(checks, cert, ctx.data);
  if (fault === undefined) return 'clear';
  ctx.reject(fault.error, fault.cause);
  return undefined;
}

function judgeExtensions(checks: Checks, { certs, data }: FinishedChain): Judgement {
  for (const [depth, cert] of certs.entries()) {
    const fault = faultOf(checks, cert, data);
    if (fault) return objection(fault.error, depth, fault.cause);
  }
  return PASS;
}

/**
 * Handles extensions that OpenSSL does not know. `checks` has a function for each dotted object
 * identifier, which is asked about every certificate in the chain that has the extension, critical
 * or not. Error 34 is waived only if all the unhandled extensions of a certificate are in `checks`.
 * A refusal by a check is final, and has a cause with the code `ERR_EXTENSION_REFUSED`.
 *
 * A check may run before the certificate's signature has been verified, and a path search may ask
 * it about certificates that end up unused, so it should have no side effects.
 *
 * @throws `ERR_INVALID_ARG_VALUE` if `checks` is empty or a key is no object identifier, and
 * `ERR_INVALID_ARG_TYPE` if a check is no function.
 */
export function acceptExtensions(checks: Readonly<Record<string, ExtensionCheck>>): VerifyCallback {
  checkOptions('checks', checks);
  // Nulls included: a check that is missing by mistake must not be skipped.
  const byOid = new Map(Object.entries(checks));
  if (byOid.size === 0) throw invalidValue('The number of checks', 'at least one', 0);
  for (const [oid, check] of byOid) {
    if (!OID.test(oid)) throw invalidValue('A key of checks', 'a dotted object identifier', oid);
    checkFunction(`The check of ${oid}`, check);
  }

  const callback: VerifyCallback = (preverifyOk, ctx) => {
    demand(ctx, describe(callback, 'verify'));
    if (!preverifyOk) return waiveHandled(byOid, ctx) === 'clear' && ctx.waive();
    const cert = ctx.isPolicyNotification ? null : ctx.currentCert;
    const fault = cert && faultOf(byOid, cert, ctx.data);
    return !fault || ctx.reject(fault.error, fault.cause);
  };
  return definePolicy(
    {
      name: 'acceptExtensions',
      configuration: [...byOid],
      slot: 'verify',
      waive: (ctx) => waiveHandled(byOid, ctx),
      judge: (chain) => judgeExtensions(byOid, chain),
      steers: true,
      trial: callback,
    },
    callback,
  );
}

function toUsage(usage: unknown): string {
  const text = checkText('usages', usage);
  const oid = USAGES.get(text) ?? text;
  if (OID.test(oid)) return oid;
  const wanted = `dotted object identifiers, or ${[...USAGES.keys()].join(', ')}`;
  throw invalidValue('usages', wanted, usage);
}

function allowsUsage(cert: X509Certificate, depth: number, oid: string): boolean {
  // Despite its name, this is the extended key usage.
  const usages = cert.keyUsage as readonly string[] | undefined;
  if (usages?.includes(oid)) return true;
  return depth > 0 && (usages === undefined || usages.includes(ANY_USAGE));
}

/**
 * Refuses a peer whose certificate does not list every one of these extended key usages, or one of
 * whose CAs is limited to other usages. A usage is a dotted object identifier or one of
 * `serverAuth`, `clientAuth`, `codeSigning`, `emailProtection`, `timeStamping` and `OCSPSigning`.
 * The refusal is final: `X509_V_ERR_INVALID_PURPOSE`, with a cause of the code `ERR_USAGE_MISSING`.
 * OpenSSL's own check of the purpose still applies.
 *
 * @throws `ERR_INVALID_ARG_VALUE` if there is no usage, or one is unknown.
 */
export function requireUsage(usages: string | readonly string[]): VerifyCallback {
  const oids = [usages].flat().map(toUsage);
  if (oids.length === 0) throw invalidValue('The number of usages', 'at least one', 0);

  const judge = ({ certs }: FinishedChain): Judgement => {
    for (const [depth, cert] of certs.entries()) {
      const missing = oids.filter((oid) => !allowsUsage(cert, depth, oid));
      if (missing.length === 0) continue;
      const message = `it lacks the extended key usage ${missing.join(', ')}`;
      const cause = codedError('ERR_USAGE_MISSING', message);
      return objection(constants.X509_V_ERR_INVALID_PURPOSE, depth, cause);
    }
    return PASS;
  };
  return stepPolicy({ name: 'requireUsage', configuration: [oids], judge });
}
