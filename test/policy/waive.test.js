import { composeCertVerify, composeVerify, constants, waive } from 'openssl-verify';
import { expect, test } from 'vitest';
import { days, newPki, newRoot } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import { thrownBy } from '../support/system.js';
import { judge as check, OK, refused, trusting } from '../verify/support.js';

const { root, ca, server } = newPki();
const EXPIRED = { notAfter: days(-1) };
const expired = ca.issueServer('expired', EXPIRED);
const stranger = newRoot('Stranger').issueServer('stranger', EXPIRED);
const under = (callback, leaf) => check(trusting(root), leaf, undefined, { callback });

test.each(CASES)('waives the chosen error alone, as the $role on $version', async (side) => {
  const context = judge(root, waive('CERT_HAS_EXPIRED'));
  expect((await meet(side, context, expired.identity)).socket.authorized).toBe(true);
  const { error } = await meet(side, context, stranger.identity);
  expect(error).toMatchObject({ verifyError: 20, depth: 0 });
});

test('takes numbers and codes, and can keep the error', () => {
  expect(under(waive([constants.X509_V_ERR_CERT_HAS_EXPIRED, 'CERT_REVOKED']), expired)).toEqual(
    OK,
  );
  expect(under(waive(10, { keepError: true }), expired)).toEqual({ ...OK, error: 10 });
});

test('waives for the chosen certificates only', () => {
  const callback = waive('CERT_HAS_EXPIRED', { only: expired.pem });
  expect(under(callback, expired)).toEqual(OK);
  const namesake = ca.issueServer('expired', { ...EXPIRED, keys: expired.keys });
  expect(under(callback, namesake)).toEqual(refused('CERT_HAS_EXPIRED', 0));
  expect(under(waive(10, { only: [] }), expired)).toEqual(refused('CERT_HAS_EXPIRED', 0));
});

test('does not clear an earlier error that another callback let pass', () => {
  const callback = composeVerify(waive('CERT_HAS_EXPIRED'), () => true);
  expect(under(callback, stranger)).toEqual({ ...OK, error: 21 });
});

test.each([
  [() => waive('EXPIRED'), 'ERR_INVALID_ARG_VALUE'],
  [() => waive(0), 'ERR_INVALID_ARG_VALUE'],
  [() => waive(10, { onyl: [] }), 'ERR_INVALID_ARG_VALUE'],
  [() => waive(10, { only: undefined }), 'ERR_INVALID_ARG_TYPE'],
  [() => composeVerify(null), 'ERR_INVALID_ARG_TYPE'],
  [() => composeCertVerify('x'), 'ERR_INVALID_ARG_TYPE'],
])('refuses %s', (action, code) => {
  expect(thrownBy(action).code).toBe(code);
});

test('composeVerify passes the verdict on, and a refusal is final', () => {
  const seen = [];
  const spy = (ok) => (seen.push(ok), ok);
  expect(under(composeVerify(waive(10), spy), expired)).toEqual(OK);
  expect(seen).toEqual([true, true, true, true]);
  const overruled = composeVerify(
    () => false,
    () => true,
  );
  expect(under(overruled, server)).toEqual(refused('APPLICATION_VERIFICATION', 2));
  const sloppy = composeVerify(async () => false, spy);
  expect(thrownBy(() => under(sloppy, server)).code).toBe('ERR_INVALID_RETURN_VALUE');
});

test('composeCertVerify nests, the first outermost', async () => {
  const order = [];
  const layer = (name) => (ctx, next) => {
    order.push(name);
    const ok = next();
    order.push(`${name} ${ok}`);
    return ok;
  };
  const policy = composeCertVerify(layer('a'), composeCertVerify(layer('b')));
  const { error } = await meet(
    CASES[0],
    judge(root).setCertVerifyCallback(policy),
    expired.identity,
  );
  expect(order).toEqual(['a', 'b', 'b false', 'a false']);
  expect(error).toMatchObject({ verifyError: 10, depth: 0 });
});
