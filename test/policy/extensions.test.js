import { acceptExtensions, composeVerify, requireUsage, searchPaths, waive } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import * as der from '../../pki/der.js';
import { days, extension, newPki } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import { thrownBy } from '../support/system.js';
import { CLIENT_AUTH, flags, OK, refused, trusting, verdict } from '../verify/support.js';
import { pems, serials, twoPaths } from './paths.js';

const { root, ca } = newPki();
const run = (leaf, callback) => trusting(root).verify(leaf.chain, { callback });
const search = ({ store, sent }, callback) =>
  store.verify(pems(sent), { callback, certVerifyCallback: searchPaths() });

describe('acceptExtensions', () => {
  const UNHANDLED = 'UNHANDLED_CRITICAL_EXTENSION';
  const region = (name, critical = true) => extension('1.2.3', der.utf8(name), critical);
  const having = (...extensions) => ca.issueServer('localhost', { extensions });
  const inEurope = acceptExtensions({ '1.2.3': (value) => der.utf8('eu').equals(value) });

  test.each(CASES)('lets the check decide for the $role on $version', async (each) => {
    const context = judge(root, inEurope);
    const { socket } = await meet(each, context, having(region('eu')).identity);
    expect(socket.authorized).toBe(true);
    const { error } = await meet(each, context, having(region('us')).identity);
    expect(error).toMatchObject({
      verifyError: 34,
      depth: 0,
      cause: { code: 'ERR_EXTENSION_REFUSED' },
    });
  });

  test('asks once about each certificate that has the extension, critical or not', () => {
    const leaf = root
      .issueCa('CA', { extensions: [region('eu')] })
      .issue('leaf', { extensions: [region('us', false)] });
    const asked = [];
    const callback = acceptExtensions({ '1.2.3': (_, cert) => asked.push(cert.subject) > 0 });
    expect([verdict(run(leaf, callback)), asked]).toEqual([OK, ['CN=CA', 'CN=leaf']]);
    expect(verdict(run(leaf, inEurope))).toEqual(refused('APPLICATION_VERIFICATION', 0));
  });

  test('excuses no other extension, in that certificate or another', () => {
    const other = extension('1.2.4', der.NULL, true);
    const both = run(having(region('eu'), other), inEurope);
    expect([verdict(both), both.failure.cause.message]).toEqual([
      refused(UNHANDLED, 0),
      'nothing handles 1.2.4',
    ]);
    const below = root
      .issueCa('CA', { extensions: [other] })
      .issue('leaf', { extensions: [region('eu')] });
    expect(verdict(run(below, inEurope))).toEqual(refused(UNHANDLED, 1));
  });

  test('excuses no other error', () => {
    const expired = ca.issue('leaf', { extensions: [region('eu')], notAfter: days(-1) });
    expect(verdict(run(expired, inEurope))).toEqual(refused('CERT_HAS_EXPIRED', 0));
  });

  test('refuses a repeated extension, of which a check might see only one', () => {
    const twice = having(region('eu'), region('us'));
    expect(verdict(run(twice, inEurope))).toEqual(refused('INVALID_EXTENSION', 0));
  });

  test('carries no approval over to another verification', () => {
    const leaf = ca.issue('leaf', { extensions: [region('eu')], notAfter: days(-1) });
    let answer = true;
    const callback = acceptExtensions({ '1.2.3': () => answer });
    expect(run(leaf, callback).errorCode).toBe('CERT_HAS_EXPIRED');
    answer = false;
    const store = trusting(root);
    store.param.setFlags(flags('IGNORE_CRITICAL', 'NO_CHECK_TIME'));
    expect(verdict(store.verify(leaf.chain, { callback }))).toEqual(refused(UNHANDLED, 0));
  });

  test('has the last word over a waiver', () => {
    const callback = composeVerify(inEurope, waive(UNHANDLED));
    expect(verdict(run(having(region('us')), callback))).toEqual(refused(UNHANDLED, 0));
  });

  test.each([1, 'yes', Promise.resolve(true)])('does not take %o for true', (answer) => {
    const callback = acceptExtensions({ '1.2.3': () => answer });
    expect(thrownBy(() => run(having(region('eu')), callback)).code).toBe(
      'ERR_INVALID_RETURN_VALUE',
    );
  });

  test('steers a path search', () => {
    const paths = twoPaths({ extensions: [region('us')] }, { extensions: [region('eu')] });
    const result = search(paths, inEurope);
    expect([verdict(result), serials(result.chain)]).toEqual([OK, serials(paths.second)]);
  });

  test.each([
    [{}, 'ERR_INVALID_ARG_VALUE'],
    [{ '1.02.3': () => true }, 'ERR_INVALID_ARG_VALUE'],
    [{ keyUsage: () => true }, 'ERR_INVALID_ARG_VALUE'],
    [{ '1.2.3': () => true, '1.2.4': null }, 'ERR_INVALID_ARG_TYPE'],
    [{ '1.2.3': true }, 'ERR_INVALID_ARG_TYPE'],
  ])('refuses the checks %o', (checks, code) => {
    expect(thrownBy(() => acceptExtensions(checks)).code).toBe(code);
  });
});

describe('requireUsage', () => {
  const MISSING = 'INVALID_PURPOSE';
  const anyUsage = { extensions: [extension('2.5.29.37', der.sequence(der.oid('2.5.29.37.0')))] };
  const forClients = { purposes: ['clientAuth'] };

  test.each([
    ['lists it', {}, forClients, OK],
    ['lists it, under a CA for any usage', anyUsage, forClients, OK],
    ['lists others', {}, { purposes: ['serverAuth'] }, refused(MISSING, 0)],
    ['has no list', {}, {}, refused(MISSING, 0)],
    ['claims any usage', {}, anyUsage, refused(MISSING, 0)],
    ['has a CA for other usages', { purposes: ['serverAuth'] }, forClients, refused(MISSING, 1)],
  ])('judges a leaf that %s', (_, caOptions, leafOptions, expected) => {
    const leaf = root.issueCa('CA', caOptions).issue('leaf', leafOptions);
    for (const usage of ['clientAuth', [CLIENT_AUTH]]) {
      expect(verdict(run(leaf, requireUsage(usage)))).toEqual(expected);
    }
  });

  test.each(CASES)('wants every usage, as the $role on $version', async (each) => {
    const context = judge(root, requireUsage(['clientAuth', 'emailProtection']));
    const purposes = ['serverAuth', 'clientAuth'];
    const peer = (...more) =>
      ca.issueServer('localhost', { purposes: [...purposes, ...more] }).identity;
    expect((await meet(each, context, peer('emailProtection'))).socket.authorized).toBe(true);
    const { error } = await meet(each, context, peer());
    expect(error).toMatchObject({
      verifyError: 26,
      depth: 0,
      cause: { code: 'ERR_USAGE_MISSING' },
    });
  });

  test('is not skipped by a callback that waives everything', () => {
    const leaf = ca.issue('leaf', { notAfter: days(-1) });
    const callback = composeVerify(requireUsage('clientAuth'), () => true);
    expect(verdict(run(leaf, callback))).toEqual(refused(MISSING, 0));
  });

  test('steers a path search', () => {
    const paths = twoPaths({ purposes: ['serverAuth'] });
    paths.sent[0] = paths.first[1].issue('leaf', forClients);
    const { ok, chain } = search(paths, requireUsage('clientAuth'));
    expect([ok, chain.at(-1).raw]).toEqual([true, paths.second.at(-1).der]);
  });

  test.each([[[]], ['clientauth'], [['clientAuth', '1']]])('refuses the usages %j', (usages) => {
    expect(thrownBy(() => requireUsage(usages)).code).toBe('ERR_INVALID_ARG_VALUE');
  });
});
