import { isIP, SocketAddress } from 'node:net';
import { types } from 'node:util';
import type { ParamFields, ParamOwner } from '../../binding.js';
import { addressOf } from '../base/address.js';
import {
  checkArray,
  checkCount,
  checkFlags,
  checkInteger,
  checkText,
  invalidType,
  invalidValue,
  viewOf,
} from '../base/arguments.js';
import { allFlags, constants } from '../base/constants.js';
import { Internals } from '../base/internals.js';
import { native } from '../base/native.js';
import { extendHistory } from './history.js';
import { MAX_CHAIN_LENGTH } from '../encoding/limits.js';

export interface ParamState {
  readonly owner: ParamOwner;
  history: string;
  /** 0 if unset. OpenSSL 3.0 has no getter for it. */
  purpose: number;
  /** Kept here, because `X509_VERIFY_PARAM_free` would leak it. */
  name?: string;
  /** Throws if the owner can no longer be changed. */
  readonly connection?: { checkOpen(): void };
}

const VERIFY_FLAGS = allFlags('X509_V_FLAG_');
const HOST_FLAGS = allFlags('X509_CHECK_FLAG_');
const YEAR_10000 = Date.UTC(10000, 0);
export const MAX_SECURITY_LEVEL = 5;

/** Of OpenSSL's named sets. */
const PURPOSES = new Map([
  ['code_sign', constants.X509_PURPOSE_CODE_SIGN],
  ['pkcs7', constants.X509_PURPOSE_SMIME_SIGN],
  ['smime_sign', constants.X509_PURPOSE_SMIME_SIGN],
  ['ssl_client', constants.X509_PURPOSE_SSL_CLIENT],
  ['ssl_server', constants.X509_PURPOSE_SSL_SERVER],
]);

export const paramInternals = new Internals<VerifyParam, ParamState>('VerifyParam');

export function newParamState(owner: ParamOwner = native.paramCreate()): ParamState {
  return { owner, history: '', purpose: 0 };
}

export function toParam(state: ParamState): VerifyParam {
  return paramInternals.create(VerifyParam.prototype, state);
}

export function mergeParam(to: ParamState, from: ParamState): void {
  native.paramMerge(to.owner, from.owner);
  to.history = extendHistory(to.history, 'merge', from.history);
  to.purpose = from.purpose || to.purpose;
}

function checkHost(name: unknown): string {
  const host = checkText('name', name);
  if (addressOf(host) !== undefined)
    throw invalidValue('name', 'a host name (setIp takes addresses)', host);
  if (host.length > 254 || !/^\.?[\w*-]+(?:\.[\w*-]+)*\.?$/.test(host)) {
    throw invalidValue('name', 'an ASCII host name (see url.domainToASCII)', host);
  }
  // No certificate has the dot of the DNS root.
  return host.endsWith('.') ? host.slice(0, -1) : host;
}

function checkOid(oid: unknown): string {
  const text = checkText('oid', oid);
  if (text === 'anyPolicy' || (text.length <= 256 && /^[0-2](?:\.(?:0|[1-9]\d*))+$/.test(text))) {
    return text;
  }
  throw invalidValue('oid', 'an object identifier such as 2.23.140.1.2.1', oid);
}

function checkIp(address: unknown): string | Uint8Array {
  if (types.isUint8Array(address)) {
    if (address.length === 4 || address.length === 16) return address;
    throw invalidValue('The length of address', '4 or 16 bytes', address.length);
  }
  if (typeof address !== 'string') throw invalidType('address', 'a string or bytes', address);
  if (isIP(address) !== 0 && !address.includes('%')) return address;
  throw invalidValue('address', 'an IPv4 or IPv6 address', address);
}

type Setter = Extract<keyof typeof native, `param${'Set' | 'Add' | 'Clear'}${string}`>;

function change<Self extends VerifyParam, Name extends Setter>(
  self: Self,
  setter: Name,
  check: () => Parameters<(typeof native)[Name]>[1],
): Self {
  const state = paramInternals.of(self);
  const value = check();
  state.connection?.checkOpen();
  (native[setter] as (owner: ParamOwner, value: unknown) => void)(state.owner, value);
  state.history = extendHistory(state.history, setter, value);
  return self;
}

function fields(self: VerifyParam): ParamFields {
  return native.paramRead(paramInternals.of(self).owner);
}

/**
 * What a verification checks. A setter that throws has changed nothing.
 *
 * Each setter throws `ERR_INVALID_ARG_TYPE`, `ERR_INVALID_ARG_VALUE` or `ERR_OUT_OF_RANGE` for a bad
 * argument, and `ERR_SOCKET_CLOSED` on the parameters of a closed connection. Every member of
 * `StoreContext.param` throws `ERR_INVALID_STATE` once its callback has returned.
 *
 * @see {@link https://docs.openssl.org/3.0/man3/X509_VERIFY_PARAM_set_flags/ X509_VERIFY_PARAM}
 */
export class VerifyParam {
  /** Makes parameters in which every field is unset. */
  constructor() {
    paramInternals.set(this, newParamState());
  }

  /**
   * A copy of one of OpenSSL's named sets of parameters: `default`, `pkcs7`, `smime_sign`,
   * `ssl_client`, `ssl_server`, and from OpenSSL 3.2 `code_sign`.
   *
   * @throws `ERR_INVALID_ARG_VALUE` if this OpenSSL has none of that name.
   */
  static lookup(name: string): VerifyParam {
    const found = native.paramLookup(checkText('name', name));
    if (found === null) throw invalidValue('name', 'a set such as ssl_server or smime_sign', name);
    const history = extendHistory('', 'lookup', name);
    return toParam({ owner: found, history, purpose: PURPOSES.get(name) ?? 0, name });
  }

  /** Copies every field that `other` sets, and adds its flags (`X509_VERIFY_PARAM_set1`). */
  set(other: VerifyParam): this {
    const [state, from] = [paramInternals.of(this), paramInternals.argument('other', other)];
    state.connection?.checkOpen();
    mergeParam(state, from);
    return this;
  }

  /** Copies from `other` only the fields that are unset here, and adds its flags. */
  inherit(other: VerifyParam): this {
    const [state, from] = [paramInternals.of(this), paramInternals.argument('other', other)];
    state.connection?.checkOpen();
    native.paramInherit(state.owner, from.owner);
    state.history = extendHistory(state.history, 'inherit', from.history);
    state.purpose ||= from.purpose;
    return this;
  }

  /** Adds `X509_V_FLAG_*` flags to those already set. */
  setFlags(flags: number): this {
    return change(this, 'paramSetFlags', () =>
      checkFlags('flags', flags, VERIFY_FLAGS, 'X509_V_FLAG_*'),
    );
  }

  /** Clears flags here. A verification still has those of its store and OpenSSL's defaults. */
  clearFlags(flags: number): this {
    return change(this, 'paramClearFlags', () =>
      checkFlags('flags', flags, VERIFY_FLAGS, 'X509_V_FLAG_*'),
    );
  }

  /**
   * An `X509_PURPOSE_*`. Unset, a handshake checks the peer's role and `verify` checks none.
   *
   * @throws `ERR_OSSL_INVALID_PURPOSE` for one that this OpenSSL lacks, as 3.0 lacks `CODE_SIGN`.
   */
  setPurpose(purpose: number): this {
    change(this, 'paramSetPurpose', () => checkCount('purpose', purpose, 1));
    paramInternals.of(this).purpose = purpose;
    return this;
  }

  /** The `X509_TRUST_*` use that the anchor must be trusted for. Unset, the purpose implies it. */
  setTrust(trust: number): this {
    return change(this, 'paramSetTrust', () => checkCount('trust', trust, 1));
  }

  /** Verifies as of `time`, to the second. Unset, as of now. */
  setTime(time: Date): this {
    return change(this, 'paramSetTime', () => {
      if (!types.isDate(time)) throw invalidType('time', 'a Date', time);
      const milliseconds = time.getTime();
      if (milliseconds >= 0 && milliseconds < YEAR_10000) return Math.floor(milliseconds / 1000);
      throw invalidValue('time', 'a date from 1970 to 9999', milliseconds);
    });
  }

  /**
   * Limits how many CA certificates may stand between the leaf and the trust anchor; neither end
   * counts. A longer chain fails with `X509_V_ERR_CERT_CHAIN_TOO_LONG`. Unset, the limit is 100.
   */
  setDepth(depth: number): this {
    return change(this, 'paramSetDepth', () => checkInteger('depth', depth, 0, MAX_CHAIN_LENGTH));
  }

  /** The least strength of keys and signatures, 0 to 5. Unset, a handshake's security level. */
  setAuthLevel(level: number): this {
    return change(this, 'paramSetAuthLevel', () =>
      checkInteger('level', level, 0, MAX_SECURITY_LEVEL),
    );
  }

  /** Adds an acceptable certificate policy, and turns policy checking on. */
  addPolicy(oid: string): this {
    return change(this, 'paramAddPolicy', () => checkOid(oid));
  }

  /** Replaces the acceptable policies. Only `X509_V_FLAG_EXPLICIT_POLICY` makes one necessary. */
  setPolicies(oids: readonly string[]): this {
    return change(this, 'paramSetPolicies', () => checkArray('oids', oids).map(checkOid));
  }

  /** Replaces the host names, one of which the leaf must match. `.example.com` means a subdomain. */
  setHost(name: string): this {
    return change(this, 'paramSetHost', () => checkHost(name));
  }

  /** Adds a host name to those that the leaf may match. */
  addHost(name: string): this {
    return change(this, 'paramAddHost', () => checkHost(name));
  }

  /** Replaces the `X509_CHECK_FLAG_*` flags of the host check. */
  setHostflags(flags: number): this {
    return change(this, 'paramSetHostflags', () =>
      checkFlags('flags', flags, HOST_FLAGS, 'X509_CHECK_FLAG_*'),
    );
  }

  /** The email address that the leaf must have. Unset, none is checked. */
  setEmail(address: string): this {
    return change(this, 'paramSetEmail', () => {
      if (/^[!-~]{1,64}@[!-?A-~]{1,255}$/.test(checkText('address', address))) return address;
      throw invalidValue('address', 'an ASCII email address', address);
    });
  }

  /** The IP address that the leaf must have, as text or as 4 or 16 bytes. Unset, none is checked. */
  setIp(address: string | Uint8Array | ArrayBuffer): this {
    return change(this, 'paramSetIp', () => checkIp(viewOf(address)));
  }

  /** A label. It has no effect on verification. */
  setName(name: string): this {
    const state = paramInternals.of(this);
    const label = checkText('name', name);
    fields(this);
    state.connection?.checkOpen();
    state.name = label;
    return this;
  }

  /** The `X509_V_FLAG_*` flags that are set here. */
  get flags(): number {
    return native.paramFlags(paramInternals.of(this).owner);
  }

  /**
   * The `X509_PURPOSE_*` that was set here, or 0. It does not show one that `StoreContext.param`
   * has inherited, which OpenSSL 3.0 does not tell.
   */
  get purpose(): number {
    // Throws, like every getter, for the parameters of a verification that has ended.
    fields(this);
    return paramInternals.of(this).purpose;
  }

  /** The time to verify as of. Null if unset. */
  get time(): Date | null {
    return checkTimeOf(fields(this));
  }

  /** The limit of {@link setDepth}, or -1 if unset. */
  get depth(): number {
    return fields(this).depth;
  }

  /** The level of {@link setAuthLevel}, or -1 if unset. */
  get authLevel(): number {
    return fields(this).authLevel;
  }

  /** The host names, one of which the leaf must match. */
  get hosts(): string[] {
    return fields(this).hosts;
  }

  /** The email address to check. Null if unset. */
  get email(): string | null {
    return fields(this).email;
  }

  /** The address to check, as a socket's `remoteAddress` spells it. Null if unset. */
  get ip(): string | null {
    const { ip } = fields(this);
    return ip?.includes(':') ? new SocketAddress({ address: ip, family: 'ipv6' }).address : ip;
  }

  /** The `X509_CHECK_FLAG_*` flags of the host check. */
  get hostflags(): number {
    return fields(this).hostflags;
  }

  /** The label. Null if unset. */
  get name(): string | null {
    fields(this);
    return paramInternals.of(this).name ?? null;
  }

  /** The name in the certificate that matched, on `StoreContext.param` and `Ssl.param`. */
  get peername(): string | null {
    return fields(this).peername;
  }
}

/** Has the leaf checked for a host name or for an address, whichever `name` is. */
export function setPeerName(param: VerifyParam, name: string): void {
  const address = addressOf(checkText('name', name));
  if (address === undefined) param.setHost(name);
  else param.setIp(address);
}

export function checkTimeOf({ flags, seconds }: ParamFields): Date | null {
  return (flags & constants.X509_V_FLAG_USE_CHECK_TIME) === 0 ? null : new Date(seconds * 1000);
}
