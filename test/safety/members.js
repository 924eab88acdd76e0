// A valid call of every public member. None of them makes an expired certificate acceptable.
import {
  checkChain,
  constants,
  Crl,
  Ssl,
  SslContext,
  StoreContext,
  VerifyParam,
  X509Store,
} from 'openssl-verify';
import { newPki } from '../../pki/index.js';
import { PEER } from '../support/tls.js';

const other = newPki();
const passOn = (ok) => ok;

export const OTHER_ROOT = other.root.pem;

/** Arguments by method, or a value by setter. `at` gives paths in a directory that has ca.pem. */
const argumentsFor = (at) => ({
  addCerts: [OTHER_ROOT],
  addClientCa: [OTHER_ROOT],
  addCrls: [other.root.crl().der],
  addExtraChainCert: [OTHER_ROOT],
  addHost: ['localhost'],
  addNodeRoots: [],
  addPolicy: ['2.5.29.32.0'],
  addUntrusted: [other.ca.pem],
  clearFlags: [constants.X509_V_FLAG_X509_STRICT],
  daneClearFlags: [constants.DANE_FLAG_NO_DANE_EE_NAMECHECKS],
  daneEnable: ['localhost'],
  daneSetFlags: [constants.DANE_FLAG_NO_DANE_EE_NAMECHECKS],
  daneTlsaAdd: [{ certUsage: 3, selector: 1, match: 1, data: Buffer.alloc(32) }],
  error: [constants.X509_V_ERR_CERT_REVOKED],
  errorDepth: [7],
  findCrlIssuers: [new Crl(other.root.crl().der)],
  inherit: [new VerifyParam().setDepth(5)],
  loadFile: [at('ca.pem')],
  loadFileAsync: [at('ca.pem')],
  loadPath: [at()],
  loadStore: [at()],
  loadVerifyDir: [at()],
  loadVerifyFile: [at('ca.pem')],
  loadVerifyLocations: [{ caFile: at('ca.pem'), caPath: at() }],
  loadVerifyStore: [at('ca.pem')],
  reject: [],
  retryVerify: [Promise.resolve()],
  reverify: [],
  set: [new VerifyParam().setDepth(5)],
  setAuthLevel: [2],
  setCertVerifyCallback: [null],
  setClientCaList: [OTHER_ROOT],
  setClientCertCallback: [null],
  setDefaultPaths: [],
  setDefaultVerifyDir: [],
  setDefaultVerifyFile: [],
  setDefaultVerifyPaths: [],
  setDefaultVerifyStore: [],
  setDepth: [5],
  setEmail: ['a@b.test'],
  setFlags: [constants.X509_V_FLAG_CHECK_SS_SIGNATURE],
  setHooks: [{ cleanup() {} }],
  setHost: ['localhost'],
  setHostflags: [0],
  setIdentity: [other.server.identity],
  setIp: ['127.0.0.1'],
  setMaxPaths: [8],
  setName: ['name'],
  setParam: [new VerifyParam().setDepth(5)],
  setPolicies: [['2.5.29.32.0']],
  setPostHandshakeAuth: [true],
  setPurpose: [constants.X509_PURPOSE_ANY],
  setSecurityLevel: [2],
  setSource: ['name', { certs: OTHER_ROOT }],
  setStatusCallback: [null],
  setTime: [new Date()],
  setTrust: [constants.X509_TRUST_SSL_SERVER],
  setTrusted: [OTHER_ROOT],
  setUntrusted: [other.ca.pem],
  setVerifiedChain: [other.server.chain],
  setVerify: [PEER, passOn],
  setVerifyCallback: [passOn],
  setVerifyDepth: [5],
  status: [],
  store: [new X509Store()],
  use: [checkChain(() => true)],
  verify: [other.server.chain],
  verifyAsync: [other.server.chain],
  verifyCallback: [passOn],
  verifyCert: [],
  verifyClientPostHandshake: [{ timeout: 1 }],
  waive: [],
});

// Where two classes have a method of one name.
const BY_LABEL = { 'ssl.reject': [new Error('A reason')] };

const TARGETS = [
  ['context', SslContext, ({ context }) => context],
  ['store', X509Store, ({ context }) => context.store],
  ['ssl', Ssl, ({ ssl }) => ssl],
  ['ssl.param', VerifyParam, ({ ssl }) => ssl?.param],
  ['ctx', StoreContext, ({ ctx }) => ctx],
  ['ctx.param', VerifyParam, ({ param }) => param],
];

/** [name, use] for each member. `use` takes { context, ssl, ctx, param }, of which some may lack. */
export function members(at) {
  const table = argumentsFor(at);
  return TARGETS.flatMap(([label, { prototype }, find]) =>
    Object.entries(Object.getOwnPropertyDescriptors(prototype)).flatMap(([name, member]) => {
      if (name === 'constructor') return [];
      const { get, set, value } = member;
      if ((set ?? value) && !table[name]) throw new Error(`No arguments for ${label}.${name}`);
      const use = (call, args) => (found) => find(found) && call.apply(find(found), args);
      return [
        ...(get ? [[`${label}.${name}`, use(get, [])]] : []),
        ...(set ? [[`${label}.${name} =`, use(set, table[name])]] : []),
        ...(value
          ? [[`${label}.${name}()`, use(value, BY_LABEL[`${label}.${name}`] ?? table[name])]]
          : []),
      ];
    }),
  );
}
