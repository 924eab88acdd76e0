// Options that sound like a check. Node passes over one that it does not know, in silence.
import { isUnset, unusableOption } from '../base/arguments.js';

/** Each with its right place on an `SslContext`. No library uses these names for anything else. */
const CHECKS = {
  verifyCallback: 'setVerify',
  verifyMode: 'setVerify',
  verifyPeer: 'setVerify',
  verifyDepth: 'setVerifyDepth',
  verifyFlags: 'param.setFlags',
  verifyParam: 'setParam',
  certVerifyCallback: 'setCertVerifyCallback',
  statusCallback: 'setStatusCallback',
  clientCertCallback: 'setClientCertCallback',
  securityLevel: 'setSecurityLevel',
  crls: 'the crl option, or checkRevocation() in policies',
  crlCheck: 'the crl option, or checkRevocation() in policies',
  checkRevocation: 'checkRevocation() in policies',
  checkChain: 'checkChain() in policies',
  pins: 'pin() in policies',
  distrust: 'distrust() in policies',
};

const ON_CONTEXT = {
  ...CHECKS,
  requestCert: 'clientCertificate',
  verifyClient: 'clientCertificate',
  rejectUnauthorized: 'setVerify',
  callback: 'setVerify',
  verify: 'setVerify',
  depth: 'setVerifyDepth',
  param: 'setParam',
  purpose: 'param.setPurpose',
  time: 'param.setTime',
  partialChain: 'allowPartialTrustChain',
  checkServerIdentity: 'param.setHost',
  servername: 'param.setHost',
  policy: 'policies',
  pin: 'pin() in policies',
  hooks: 'store.setHooks',
  authorize: 'the authorize option of attach() or accept()',
  SNICallback: 'selectContext',
  secureContext: 'its options',
  caFile: 'loadVerifyFile',
  caPath: 'loadVerifyDir',
};

const ON_CONNECTION = {
  ...CHECKS,
  policies: 'policies',
  clientCertificate: 'clientCertificate',
  reverify: 'reverify',
  hostCheck: 'hostCheck',
};

function find(options: object, places: Record<string, string>): [string, string] | undefined {
  return Object.entries(places).find(([name]) => !isUnset(Reflect.get(options, name)));
}

export function checkContextOptions(options: object): void {
  const [name, place] = find(options, ON_CONTEXT) ?? [];
  if (name) throw unusableOption(name, `has no effect on an SslContext; use ${String(place)}`);
}

const NAMES_ON_CONNECTION = new Set(Object.keys(ON_CONNECTION));

/** For a client's or a server's own options. */
export function checkConnectionOptions(options: object): void {
  // Every connection passes here, and has few options.
  if (!Object.keys(options).some((name) => NAMES_ON_CONNECTION.has(name))) return;
  const [name, place] = find(options, ON_CONNECTION) ?? [];
  if (name) throw unusableOption(name, `belongs to the SslContext, where you use ${String(place)}`);
}
