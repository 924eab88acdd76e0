// Random chains, with parameters both as a VerifyParam and as options of `openssl verify`.
import { constants, VerifyParam } from 'openssl-verify';
import { Certificate, days, newKeys } from '../../pki/index.js';
import { seededRandom } from '../support/system.js';
import { ANY_POLICY, extensions, flags } from './support.js';

export const SEED = Number(process.env.PROPERTY_SEED ?? 1);
export const ROUNDS = Number(process.env.PROPERTY_ROUNDS ?? 200);
const POLICIES = ['1.2.3.1', '1.2.3.2', ANY_POLICY];
const KEYS = Array.from({ length: 6 }, () => newKeys());

const FLAG_OPTIONS = {
  '-crl_check': flags('CRL_CHECK'),
  '-crl_check_all': flags('CRL_CHECK', 'CRL_CHECK_ALL'),
  '-ignore_critical': flags('IGNORE_CRITICAL'),
  '-x509_strict': flags('X509_STRICT'),
  '-policy_check': flags('POLICY_CHECK'),
  '-explicit_policy': flags('EXPLICIT_POLICY'),
  '-inhibit_any': flags('INHIBIT_ANY'),
  '-inhibit_map': flags('INHIBIT_MAP'),
  '-extended_crl': flags('EXTENDED_CRL_SUPPORT'),
  '-use_deltas': flags('USE_DELTAS'),
  '-check_ss_sig': flags('CHECK_SS_SIGNATURE'),
  '-partial_chain': flags('PARTIAL_CHAIN'),
  '-no_alt_chains': flags('NO_ALT_CHAINS'),
  '-no_check_time': flags('NO_CHECK_TIME'),
};

const PURPOSES = {
  sslclient: constants.X509_PURPOSE_SSL_CLIENT,
  sslserver: constants.X509_PURPOSE_SSL_SERVER,
  smimesign: constants.X509_PURPOSE_SMIME_SIGN,
};
const secondsIn = (count) => Math.floor(days(count) / 1000);

const VALUE_OPTIONS = {
  '-attime': [[-60, 3, 10].map(secondsIn), (param, at) => param.setTime(new Date(at * 1000))],
  '-verify_depth': [[0, 1, 2], (param, depth) => param.setDepth(depth)],
  '-auth_level': [[1, 2, 4], (param, level) => param.setAuthLevel(level)],
  '-purpose': [Object.keys(PURPOSES), (param, name) => param.setPurpose(PURPOSES[name])],
  '-policy': [POLICIES, (param, oid) => param.addPolicy(oid)],
  '-verify_hostname': [['a.example.com', 'example.com'], (param, host) => param.setHost(host)],
  '-verify_email': [['a@example.com', 'b@example.com'], (param, to) => param.setEmail(to)],
  '-verify_ip': [['192.0.2.1', '192.0.2.2'], (param, address) => param.setIp(address)],
};

export function dice(seed) {
  const below = seededRandom(seed);
  return { below, oneIn: (n) => below(n) === 0, pick: (list) => list[below(list.length)] };
}

function randomChain({ below, oneIn, pick }) {
  const oddities = [
    { notAfter: days(-2) },
    { notBefore: days(2) },
    { forged: true },
    { digest: 'sha1' },
    { keyIds: false },
    { ca: false },
    { ca: true, pathLength: 0 },
    { usages: ['digitalSignature'] },
    { ca: true, usages: ['keyCertSign'] },
    { purposes: ['clientAuth'] },
    { extensions: [extensions.unknownCritical] },
    { extensions: [extensions.permittedDns('example.org')] },
    { extensions: [extensions.policyMapping(POLICIES[0], POLICIES[1])] },
  ];
  const names = { dns: ['*.example.com'], email: ['a@example.com'], ip: ['192.0.2.1'] };
  const chain = [];
  for (let depth = 1 + below(4); depth >= 0; depth--) {
    const options = {
      ...(depth > 0 ? { ca: true } : names),
      keys: KEYS[depth],
      policies: [pick(POLICIES)],
      ...(oneIn(4) && pick(oddities)),
    };
    chain.unshift(new Certificate(`Depth ${depth}`, options, chain[0]));
  }
  return chain;
}

export function randomCase(seed) {
  const random = dice(seed);
  const { oneIn, pick } = random;
  const chain = randomChain(random);
  const stranger = new Certificate('Stranger', { ca: true, keys: KEYS[5] });
  const crlOddities = [{ forged: true }, { nextUpdate: days(-0.5) }, { thisUpdate: days(1) }];
  const crls = chain
    .filter((cert) => cert.issuer && !oneIn(10))
    .map((cert) => cert.issuer.crl(oneIn(6) ? [cert] : [], oneIn(6) ? pick(crlOddities) : {}));
  const param = new VerifyParam();
  const args = [];
  for (const [option, bits] of Object.entries(FLAG_OPTIONS).filter(() => oneIn(5))) {
    param.setFlags(bits);
    args.push(option);
  }
  for (const [option, [values, set]] of Object.entries(VALUE_OPTIONS).filter(() => oneIn(8))) {
    const value = pick(values);
    set(param, value);
    args.push(option, String(value));
    // Our addPolicy turns the check on.
    if (option === '-policy') args.push('-policy_check');
  }
  const join = (...lists) => lists.flat().reduce((text, { pem }) => text + pem, '');
  const files = {
    trusted: join(stranger, oneIn(6) ? pick([stranger, ...chain]) : chain.at(-1)),
    untrusted: join(
      stranger,
      chain.slice(1).filter(() => !oneIn(15)),
    ),
    crls: join(stranger.crl(), crls, chain.at(-1).crl()),
    leaf: chain[0].pem,
  };
  return { files, param, args };
}
