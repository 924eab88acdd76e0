// The options of `openssl verify` that set verification parameters.
import { isIP } from 'node:net';
import { constants } from '../base/constants.js';
import { VerifyParam } from '../verify/index.js';
import { choose, withOption } from './option-error.js';

export const FLAG_OPTIONS = new Map([
  ['allow_proxy_certs', constants.X509_V_FLAG_ALLOW_PROXY_CERTS],
  ['check_ss_sig', constants.X509_V_FLAG_CHECK_SS_SIGNATURE],
  ['crl_check', constants.X509_V_FLAG_CRL_CHECK],
  ['crl_check_all', constants.X509_V_FLAG_CRL_CHECK | constants.X509_V_FLAG_CRL_CHECK_ALL],
  ['explicit_policy', constants.X509_V_FLAG_EXPLICIT_POLICY],
  ['extended_crl', constants.X509_V_FLAG_EXTENDED_CRL_SUPPORT],
  ['ignore_critical', constants.X509_V_FLAG_IGNORE_CRITICAL],
  ['inhibit_any', constants.X509_V_FLAG_INHIBIT_ANY],
  ['inhibit_map', constants.X509_V_FLAG_INHIBIT_MAP],
  ['no_alt_chains', constants.X509_V_FLAG_NO_ALT_CHAINS],
  ['no_check_time', constants.X509_V_FLAG_NO_CHECK_TIME],
  ['partial_chain', constants.X509_V_FLAG_PARTIAL_CHAIN],
  ['policy_check', constants.X509_V_FLAG_POLICY_CHECK],
  ['policy_print', constants.X509_V_FLAG_NOTIFY_POLICY],
  ['suiteB_128', constants.X509_V_FLAG_SUITEB_128_LOS],
  ['suiteB_128_only', constants.X509_V_FLAG_SUITEB_128_LOS_ONLY],
  ['suiteB_192', constants.X509_V_FLAG_SUITEB_192_LOS],
  ['trusted_first', constants.X509_V_FLAG_TRUSTED_FIRST],
  ['use_deltas', constants.X509_V_FLAG_USE_DELTAS],
  ['x509_strict', constants.X509_V_FLAG_X509_STRICT],
]);

/** It came with OpenSSL 3.2. An older one refuses the number. */
const X509_PURPOSE_CODE_SIGN = 10;
const DEFAULT_DEPTH = 100;
const MAX_DEPTH = 1000;
const MAX_AUTH_LEVEL = 5;

const PURPOSES = {
  sslclient: constants.X509_PURPOSE_SSL_CLIENT,
  sslserver: constants.X509_PURPOSE_SSL_SERVER,
  nssslserver: constants.X509_PURPOSE_NS_SSL_SERVER,
  smimesign: constants.X509_PURPOSE_SMIME_SIGN,
  smimeencrypt: constants.X509_PURPOSE_SMIME_ENCRYPT,
  crlsign: constants.X509_PURPOSE_CRL_SIGN,
  any: constants.X509_PURPOSE_ANY,
  ocsphelper: constants.X509_PURPOSE_OCSP_HELPER,
  timestampsign: constants.X509_PURPOSE_TIMESTAMP_SIGN,
  codesign: X509_PURPOSE_CODE_SIGN,
};

const use = (purpose: number, trust: number) => (param: VerifyParam) =>
  param.setPurpose(purpose).setTrust(trust);

/** What `X509_VERIFY_PARAM_lookup` has under each name. */
const NAMED_PARAMS = {
  default: (param: VerifyParam) => param.setDepth(DEFAULT_DEPTH),
  ssl_client: use(PURPOSES.sslclient, constants.X509_TRUST_SSL_CLIENT),
  ssl_server: use(PURPOSES.sslserver, constants.X509_TRUST_SSL_SERVER),
  smime_sign: use(PURPOSES.smimesign, constants.X509_TRUST_EMAIL),
  pkcs7: use(PURPOSES.smimesign, constants.X509_TRUST_EMAIL),
  code_sign: use(PURPOSES.codesign, constants.X509_TRUST_OBJECT_SIGN),
};

type Setter = (param: VerifyParam, value: string) => unknown;

/** OpenSSL reads these as decimal whatever their form, and takes a negative one for unset. */
const limit =
  (max: number, set: (param: VerifyParam, value: number) => unknown): Setter =>
  (param, text) => {
    if (!/^[+-]?\d+$/.test(text)) throw new Error('it must be a decimal integer');
    if (Number(text) >= 0) set(param, Math.min(Math.abs(Number(text)), max));
  };

function setTime(param: VerifyParam, text: string): void {
  if (!/^\+?(?:0x[\da-f]+|0[0-7]*|[1-9]\d*)$/i.test(text)) {
    throw new Error('it must be a number of seconds since 1970');
  }
  const digits = text.replace(/^\+/, '').replace(/^0(?=\d)/, '0o');
  param.setTime(new Date(Number(digits) * 1000));
}

function setHost(param: VerifyParam, name: string): void {
  if (isIP(name) !== 0) throw new Error('use -verify_ip for an address');
  // The library would drop the dot and find a match, where `openssl verify` finds none.
  if (name.endsWith('.')) throw new Error('leave out the final dot');
  param.setHost(name);
}

export const PARAM_OPTIONS = new Map<string, Setter>([
  ['attime', setTime],
  ['auth_level', limit(MAX_AUTH_LEVEL, (param, level) => param.setAuthLevel(level))],
  ['policy', (param, oid) => param.addPolicy(oid)],
  ['purpose', (param, name) => param.setPurpose(choose(PURPOSES, name))],
  ['verify_depth', limit(MAX_DEPTH, (param, depth) => param.setDepth(depth))],
  ['verify_email', (param, address) => param.setEmail(address)],
  ['verify_hostname', setHost],
  ['verify_ip', (param, address) => param.setIp(address)],
  ['verify_name', (param, name) => choose(NAMED_PARAMS, name)(param)],
]);

/** Lays the options over `param`, in their order. */
export function toParam(
  options: readonly (readonly [name: string, value: string])[],
  param = new VerifyParam(),
): VerifyParam {
  for (const [name, value] of options) {
    const flags = FLAG_OPTIONS.get(name);
    if (flags !== undefined) param.setFlags(flags);
    withOption(`-${name}`, value, () => PARAM_OPTIONS.get(name)?.(param, value));
  }
  return param;
}

/** What a client's handshake checks a server for. */
export function serverParam(
  { authLevel, hostflags }: Pick<VerifyParam, 'authLevel' | 'hostflags'>,
  name: string | undefined,
): VerifyParam {
  const param = new VerifyParam().setPurpose(PURPOSES.sslserver);
  param.setAuthLevel(authLevel).setHostflags(hostflags);
  if (name === undefined) return param;
  return isIP(name) === 0 ? param.setHost(name) : param.setIp(name);
}
