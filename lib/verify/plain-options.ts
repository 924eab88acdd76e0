// The commonest parameters of a verification, as plain options.
import { checkBoolean, checkText, invalidValue, isUnset } from '../base/arguments.js';
import { constants } from '../base/constants.js';
import { setPeerName, VerifyParam } from './param.js';

const PURPOSES = {
  serverAuth: constants.X509_PURPOSE_SSL_SERVER,
  clientAuth: constants.X509_PURPOSE_SSL_CLIENT,
  codeSigning: constants.X509_PURPOSE_CODE_SIGN,
  emailProtection: constants.X509_PURPOSE_SMIME_SIGN,
  timeStamping: constants.X509_PURPOSE_TIMESTAMP_SIGN,
};

/** Each is laid over `param`. */
export interface PlainOptions {
  /** The host name or IP address that the leaf must have. Unset, the parameters decide. */
  host?: string | null | undefined;
  /**
   * What the chain must be good for; `codeSigning` needs OpenSSL 3.2. Unset, the parameters decide.
   */
  purpose?:
    | 'serverAuth'
    | 'clientAuth'
    | 'codeSigning'
    | 'emailProtection'
    | 'timeStamping'
    | null
    | undefined;
  /** Verifies as of this time. Unset, the parameters decide. */
  time?: Date | null | undefined;
  /** Lets any certificate in the store be the anchor, though it is no root. Unset, false. */
  partialChain?: boolean | null | undefined;
}

export const PLAIN_OPTIONS = ['host', 'purpose', 'time', 'partialChain'] as const;

/** `base` is left as it is. */
export function withPlainOptions(
  base: VerifyParam | null,
  options: PlainOptions,
): VerifyParam | null {
  if (PLAIN_OPTIONS.every((name) => isUnset(options[name]))) return base;
  const { host, purpose, time, partialChain } = options;
  const param = base ? new VerifyParam().set(base) : new VerifyParam();
  if (!isUnset(host)) {
    // To OpenSSL a leading dot means any subdomain.
    if (checkText('host', host).startsWith('.')) throw invalidValue('host', 'a host name', host);
    setPeerName(param, host);
  }
  if (!isUnset(purpose)) {
    if (!Object.hasOwn(PURPOSES, purpose)) {
      throw invalidValue('purpose', `one of ${Object.keys(PURPOSES).join(', ')}`, purpose);
    }
    param.setPurpose(PURPOSES[purpose]);
  }
  if (!isUnset(time)) param.setTime(time);
  if (checkBoolean('partialChain', partialChain ?? false)) {
    param.setFlags(constants.X509_V_FLAG_PARTIAL_CHAIN);
  }
  return param;
}
