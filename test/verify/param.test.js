import { constants, SslContext, VerifyParam } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newKeys, newPki } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';
import {
  CLIENT_AUTH,
  flags,
  judge,
  OK,
  refused,
  SERVER_AUTH,
  trustedPem,
  trusting,
  withFlags,
} from './support.js';

const { X509_PURPOSE_ANY, X509_PURPOSE_SSL_CLIENT, X509_PURPOSE_SSL_SERVER } = constants;
const { root, ca, server } = newPki();
const store = trusting(root);
const param = () => new VerifyParam();
const clientsOnly = () =>
  trusting().addCerts(trustedPem(root, { trust: [CLIENT_AUTH], reject: [SERVER_AUTH] }));

describe('fields', () => {
  test('the time is checked to the second', () => {
    const notAfter = new Date(Math.floor(days(1) / 1000) * 1000);
    const leaf = ca.issue('leaf', { notAfter });
    const at = (time) => judge(store, leaf, param().setTime(new Date(time)));
    expect(at(+notAfter - 1000)).toEqual(OK);
    expect(at(+notAfter + 1000)).toEqual(refused('CERT_HAS_EXPIRED', 0));
    expect(at(0)).toEqual(refused('CERT_NOT_YET_VALID', 2));
  });

  test('the depth counts the CAs between the leaf and the anchor', () => {
    expect(judge(store, server, param().setDepth(1))).toEqual(OK);
    expect(judge(store, server, param().setDepth(0))).toEqual(refused('CERT_CHAIN_TOO_LONG', 1));
  });

  test('the purpose is checked only if one is set', () => {
    const leaf = ca.issue('leaf', { purposes: ['clientAuth'] });
    const as = (purpose) => judge(store, leaf, param().setPurpose(purpose));
    expect(judge(store, leaf)).toEqual(OK);
    expect(as(X509_PURPOSE_ANY)).toEqual(OK);
    expect(as(X509_PURPOSE_SSL_CLIENT)).toEqual(OK);
    expect(as(X509_PURPOSE_SSL_SERVER)).toEqual(refused('INVALID_PURPOSE', 0));
  });

  test.each([
    ['setTrust', constants.X509_TRUST_SSL_CLIENT, constants.X509_TRUST_SSL_SERVER],
    ['setPurpose', X509_PURPOSE_SSL_CLIENT, X509_PURPOSE_SSL_SERVER],
  ])("%s selects among the anchor's trust settings", (setter, asClient, asServer) => {
    expect(judge(clientsOnly(), server, param()[setter](asClient))).toEqual(OK);
    expect(judge(clientsOnly(), server, param()[setter](asServer))).toEqual(
      refused('CERT_REJECTED', 2),
    );
  });

  test.each([
    ['EE_KEY_TOO_SMALL', 0, ca.issue('leaf', { keys: newKeys(1024) })],
    ['CA_KEY_TOO_SMALL', 1, root.issueCa('Weak CA', { keys: newKeys(1024) }).issue('leaf')],
    ['CA_MD_TOO_WEAK', 0, ca.issue('leaf', { digest: 'sha1' })],
  ])('the auth level reports %s', (error, depth, leaf) => {
    expect(judge(store, leaf)).toEqual(OK);
    expect(judge(store, leaf, param().setAuthLevel(2))).toEqual(refused(error, depth));
  });

  test('the email address must be in the leaf', () => {
    const leaf = ca.issue('leaf', { email: ['alice@example.com'] });
    expect(judge(store, leaf, param().setEmail('alice@EXAMPLE.com'))).toEqual(OK);
    expect(judge(store, leaf, param().setEmail('bob@example.com'))).toEqual(
      refused('EMAIL_MISMATCH', 0),
    );
  });

  test('the IP address must be in the leaf, given as text or as bytes', () => {
    const loopback6 = Buffer.concat([Buffer.alloc(15), Buffer.of(1)]);
    const leaf = ca.issue('leaf', { ip: ['192.0.2.1', loopback6] });
    for (const address of ['192.0.2.1', Uint8Array.of(192, 0, 2, 1), '::1', loopback6]) {
      expect(judge(store, leaf, param().setIp(address))).toEqual(OK);
    }
    for (const address of ['192.0.2.2', '::ffff:192.0.2.1']) {
      expect(judge(store, leaf, param().setIp(address))).toEqual(refused('IP_ADDRESS_MISMATCH', 0));
    }
  });

  test('getters give what was set', () => {
    const read = ({ flags, time, depth, authLevel, hostflags, name, peername }) => [
      flags,
      time,
      depth,
      authLevel,
      hostflags,
      name,
      peername,
    ];
    expect(read(param())).toEqual([0, null, -1, -1, 0, null, null]);
    const set = param().setTime(new Date(1999)).setDepth(3).setAuthLevel(2).setHostflags(2);
    expect(read(set.setName('mine'))).toEqual([
      flags('USE_CHECK_TIME'),
      new Date(1000),
      3,
      2,
      2,
      'mine',
      null,
    ]);
  });
});

describe('host names', () => {
  const MISMATCH = refused('HOSTNAME_MISMATCH', 0);

  test('any of several names may match, and peername says which', () => {
    const leaf = ca.issue('leaf', { dns: ['a.example.com', '*.example.org'] });
    const names = param().setHost('b.example.com');
    expect(judge(store, leaf, names)).toEqual(MISMATCH);
    names.addHost('www.example.org.');
    expect(store.verify(leaf.chain, { param: names })).toMatchObject({
      ok: true,
      peername: '*.example.org',
    });
    expect(judge(store, leaf, names.setHost('example.org'))).toEqual(MISMATCH);
  });

  test.each([
    ['ALWAYS_CHECK_SUBJECT', 'cn.example.com', ['a.example.com'], MISMATCH, OK],
    ['NEVER_CHECK_SUBJECT', 'cn.example.com', [], OK, MISMATCH],
    ['NO_WILDCARDS', 'a.example.com', ['*.example.com'], OK, MISMATCH],
    ['NO_PARTIAL_WILDCARDS', 'www.example.com', ['w*.example.com'], OK, MISMATCH],
    ['MULTI_LABEL_WILDCARDS', 'a.b.example.com', ['*.example.com'], MISMATCH, OK],
    ['SINGLE_LABEL_SUBDOMAINS', '.example.com', ['a.b.example.com'], OK, MISMATCH],
  ])('%s changes whether %s matches %j', (flag, host, dns, without, withFlag) => {
    const leaf = ca.issue('cn.example.com', { dns });
    const named = param().setHost(host);
    expect(judge(store, leaf, named)).toEqual(without);
    named.setHostflags(constants[`X509_CHECK_FLAG_${flag}`]);
    expect(judge(store, leaf, named)).toEqual(withFlag);
  });
});

describe("parameters laid over the store's", () => {
  test('inherit what they leave unset', () => {
    const strict = trusting(root);
    strict.param.setHost('other.example').setFlags(flags('CRL_CHECK'));
    expect(judge(strict, server, param())).toEqual(refused('HOSTNAME_MISMATCH', 0));
    const own = param().setHost('localhost').clearFlags(flags('CRL_CHECK'));
    expect(judge(strict, server, own)).toEqual(refused('UNABLE_TO_GET_CRL', 0));
  });

  test("replace the store's time", () => {
    const dated = trusting(root);
    dated.param.setTime(days(-60));
    expect(judge(dated, server, param())).toEqual(refused('CERT_NOT_YET_VALID', 2));
    expect(judge(dated, server, param().setTime(days(60)))).toEqual(refused('CERT_HAS_EXPIRED', 2));
  });

  test("replace the trust setting that the store's purpose implies", () => {
    const forClients = clientsOnly();
    forClients.param.setPurpose(X509_PURPOSE_SSL_CLIENT);
    expect(judge(forClients, server)).toEqual(OK);
    expect(judge(forClients, server, withFlags('X509_STRICT'))).toEqual(OK);
    expect(judge(forClients, server, param().setPurpose(X509_PURPOSE_SSL_SERVER))).toEqual(
      refused('CERT_REJECTED', 2),
    );
  });

  test("replace a context's time through setParam", () => {
    const context = new SslContext().setParam(param().setTime(new Date(1000)));
    expect(context.setParam(param()).param.time).toEqual(new Date(1000));
    expect(context.setParam(param().setTime(new Date(2000))).param.time).toEqual(new Date(2000));
  });

  test('are not changed by a verification', () => {
    const own = param().setHost('localhost');
    const callback = (ok, ctx) => Boolean(ctx.param.setDepth(5));
    expect(judge(store, server, own, { callback })).toEqual(OK);
    expect([own.depth, own.peername, own.flags, store.param.depth]).toEqual([-1, null, 0, -1]);
  });
});

test.each([
  ['setFlags', 1 << 30, 'ERR_INVALID_ARG_VALUE'],
  ['setFlags', undefined, 'ERR_INVALID_ARG_TYPE'],
  ['clearFlags', -1, 'ERR_OUT_OF_RANGE'],
  ['setPurpose', 0, 'ERR_OUT_OF_RANGE'],
  ['setPurpose', 999, 'ERR_OSSL_INVALID_PURPOSE'],
  ['setTrust', 999, 'ERR_OSSL_INVALID_TRUST'],
  ['setTime', 0, 'ERR_INVALID_ARG_TYPE'],
  ['setTime', new Date(NaN), 'ERR_INVALID_ARG_VALUE'],
  ['setDepth', 1001, 'ERR_OUT_OF_RANGE'],
  ['setDepth', 0.5, 'ERR_OUT_OF_RANGE'],
  ['setAuthLevel', 6, 'ERR_OUT_OF_RANGE'],
  ['addPolicy', 'gold', 'ERR_INVALID_ARG_VALUE'],
  ['addPolicy', '1.40', 'ERR_OSSL_SECOND_NUMBER_TOO_LARGE'],
  ['setPolicies', ['1.2.9', '1.40'], 'ERR_OSSL_SECOND_NUMBER_TOO_LARGE'],
  ['setPolicies', '1.2.9', 'ERR_INVALID_ARG_TYPE'],
  ['setHost', '', 'ERR_INVALID_ARG_VALUE'],
  ['setHost', 'localhost\0', 'ERR_INVALID_ARG_VALUE'],
  ['setHost', '.', 'ERR_INVALID_ARG_VALUE'],
  ['setHost', '127.0.0.1', 'ERR_INVALID_ARG_VALUE'],
  ['setHost', null, 'ERR_INVALID_ARG_TYPE'],
  ['addHost', 'bücher.example', 'ERR_INVALID_ARG_VALUE'],
  ['setHostflags', 1 << 15, 'ERR_INVALID_ARG_VALUE'],
  ['setEmail', '', 'ERR_INVALID_ARG_VALUE'],
  ['setEmail', 'alice', 'ERR_INVALID_ARG_VALUE'],
  ['setIp', '127.1', 'ERR_INVALID_ARG_VALUE'],
  ['setIp', new Uint8Array(0), 'ERR_INVALID_ARG_VALUE'],
  ['setName', 1, 'ERR_INVALID_ARG_TYPE'],
])('%s(%o) throws %s and changes nothing', (setter, value, code) => {
  const own = withFlags('EXPLICIT_POLICY').addPolicy('1.2.3').setHost('localhost');
  const policies = ['1.2.3'];
  const leaf = root.issueServer('localhost', { policies });
  const stranger = root.issue('stranger', { policies });
  expect(thrownBy(() => own[setter](value)).code).toBe(code);
  expect(own.flags).toBe(flags('EXPLICIT_POLICY', 'POLICY_CHECK'));
  expect(judge(store, leaf, own)).toEqual(OK);
  expect(judge(store, stranger, own)).toEqual(refused('HOSTNAME_MISMATCH', 0));
});

describe('whole sets', () => {
  const named = () =>
    param().setHost('a.test').addHost('b.test').setEmail('a@b.test').setIp('192.0.2.1');

  test('the names can be read back', () => {
    const read = ({ hosts, email, ip }) => [hosts, email, ip];
    expect(read(param())).toEqual([[], null, null]);
    expect(read(named())).toEqual([['a.test', 'b.test'], 'a@b.test', '192.0.2.1']);
    expect(param().setIp('2001:db8::1').ip).toBe('2001:db8::1');
  });

  test('so can the purpose, however it came', () => {
    const server = VerifyParam.lookup('ssl_server');
    const client = () => param().setPurpose(constants.X509_PURPOSE_SSL_CLIENT);
    const all = [param(), client(), server, client().set(server), client().inherit(server)];
    expect(all.map(({ purpose }) => purpose)).toEqual([0, 1, 2, 2, 1]);
  });

  test("setParam copies them into a store's", () => {
    const given = param().setHost('a.test');
    const own = trusting(root).setParam(given);
    given.setHost('b.test');
    expect(judge(own, ca.issue('leaf', { dns: ['a.test'] }))).toEqual(OK);
    expect(judge(own, ca.issue('leaf', { dns: ['b.test'] }))).toEqual(
      refused('HOSTNAME_MISMATCH', 0),
    );
  });

  test.each([
    ['set', 2, 0],
    ['inherit', 1, 1000],
  ])('%s copies fields and adds flags', (method, depth, time) => {
    const own = withFlags('X509_STRICT').setDepth(1).setTime(new Date(1000));
    own[method](named().setDepth(2).setTime(new Date(0)).setFlags(flags('CRL_CHECK')));
    expect([own.depth, +own.time, own.hosts]).toEqual([depth, time, ['a.test', 'b.test']]);
    expect(own.flags).toBe(flags('X509_STRICT', 'CRL_CHECK', 'USE_CHECK_TIME'));
    expect(own[method](own).hosts).toHaveLength(2);
    expect(thrownBy(() => own[method]({})).code).toBe('ERR_INVALID_ARG_TYPE');
  });

  test("lookup gives a copy of one of OpenSSL's sets", () => {
    const leaf = ca.issue('leaf', { purposes: ['clientAuth'] });
    const { lookup } = VerifyParam;
    expect(judge(store, leaf, lookup('ssl_client'))).toEqual(OK);
    expect(judge(store, leaf, lookup('ssl_server'))).toEqual(refused('INVALID_PURPOSE', 0));
    expect(lookup('default').setDepth(1).name).toBe('default');
    expect(lookup('default').depth).toBe(100);
    expect(thrownBy(() => lookup('ssl')).code).toBe('ERR_INVALID_ARG_VALUE');
  });
});
