import type { X509Certificate } from 'node:crypto';
import { checkFunction, checkOptions, invalidValue } from '../base/arguments.js';
import type { Crl, Crls } from '../x509/crl.js';
import type { Certs } from '../x509/read.js';
import type { StoreContext } from './store-context.js';

/**
 * Replacements for steps of the built-in procedure. The last argument of each is OpenSSL's own
 * function for the step, bound to the same arguments. Names are in RFC 2253 form. A hook that
 * throws, or returns the wrong type, makes the verification fail.
 *
 * @see {@link https://docs.openssl.org/3.0/man3/X509_STORE_set_verify_cb_func/ X509_STORE_set_get_issuer}
 */
export interface StoreHooks {
  /**
   * Finds the issuer of `cert` among trusted certificates: what it returns is trusted. Of several,
   * the first that `checkIssued` accepts is taken.
   */
  getIssuer?(
    ctx: StoreContext,
    cert: X509Certificate,
    builtin: () => X509Certificate | null,
  ): Certs | null | undefined;
  /** Whether `issuer` is a candidate for the issuer of `cert`. The signature is checked later. */
  checkIssued?(
    ctx: StoreContext,
    cert: X509Certificate,
    issuer: X509Certificate,
    builtin: () => boolean,
  ): boolean;
  /** Checks the whole chain for revocation, before its signatures are checked. */
  checkRevocation?(ctx: StoreContext, builtin: () => boolean): boolean;
  /** Finds the CRLs for `cert`. OpenSSL takes the best that fits, and checks it. */
  getCrl?(ctx: StoreContext, cert: X509Certificate, builtin: () => Crl[]): Crls | null | undefined;
  /** Checks the signature, dates and scope of a CRL. */
  checkCrl?(ctx: StoreContext, crl: Crl, builtin: () => boolean): boolean;
  /** Checks `cert` against a CRL; true means not revoked. */
  certCrl?(ctx: StoreContext, crl: Crl, cert: X509Certificate, builtin: () => boolean): boolean;
  /**
   * Checks the signatures and dates of the chain, and calls the verify callback for each certificate.
   * **Neither is checked unless it calls `builtin`.**
   */
  verify?(ctx: StoreContext, builtin: () => boolean): boolean;
  /** Checks certificate policies, under `X509_V_FLAG_POLICY_CHECK`. */
  checkPolicy?(ctx: StoreContext, builtin: () => boolean): boolean;
  /** Finds trusted certificates by subject. OpenSSL asks under `X509_V_FLAG_PARTIAL_CHAIN`. */
  lookupCerts?(
    ctx: StoreContext,
    subject: string,
    builtin: () => X509Certificate[],
  ): Certs | null | undefined;
  /** Finds CRLs by issuer. It is not asked if the `crls` option suffices. */
  lookupCrls?(ctx: StoreContext, issuer: string, builtin: () => Crl[]): Crls | null | undefined;
  /**
   * Runs last, after a failure too, and can still refuse. OpenSSL has no function of its own here,
   * so `builtin` is empty.
   */
  cleanup?(ctx: StoreContext, builtin: () => void): void;
}

export const HOOK_NAMES = [
  'getIssuer',
  'checkIssued',
  'checkRevocation',
  'getCrl',
  'checkCrl',
  'certCrl',
  'verify',
  'checkPolicy',
  'lookupCerts',
  'lookupCrls',
  'cleanup',
] as const satisfies readonly (keyof StoreHooks)[];

/** A copy that later changes to `hooks` do not reach; null if there are none. */
export function copyHooks(hooks: StoreHooks): StoreHooks | null {
  // An instance of a class may have other fields; a literal with one has a misspelt hook.
  checkOptions('hooks', hooks);
  const prototype: unknown = Object.getPrototypeOf(hooks);
  const isLiteral = prototype === null || prototype === Object.prototype;
  if (isLiteral) checkOptions('hooks', hooks, HOOK_NAMES);
  const given = hooks as Record<string, ((...args: unknown[]) => unknown) | null | undefined>;
  const entries = HOOK_NAMES.flatMap((name) => {
    const hook = given[name] ?? undefined;
    return hook === undefined ? [] : [[name, checkFunction(name, hook).bind(hooks)] as const];
  });
  if (entries.length > 0) return Object.fromEntries(entries);
  if (isLiteral) return null;
  throw invalidValue('hooks', `an object with any of ${HOOK_NAMES.join(', ')}`, hooks);
}
