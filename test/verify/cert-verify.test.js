// The cert verify callback outside TLS, and waiting in the same way there and in a handshake.
import { composeCertVerify, composeVerify, searchPaths, trace, VerifyParam } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { judge, meet } from '../support/roles.js';
import { thrownBy } from '../support/system.js';
import { deferred, recorder, rejection } from '../support/tls.js';
import { errorNumber, OK, refused, trusting, verdict } from './support.js';

const { root, ca, server } = newPki();
const store = trusting(root);
const cause = new Error('the reason');

/** A policy that has to wait for the intermediate. It notes what it sees in `attempts`. */
function waitingForCa(attempts = []) {
  return (ctx, next = () => ctx.verifyCert()) => {
    const { data } = ctx;
    attempts.push([ctx.canRetryVerify, ctx.wantRetryVerify, data.has('ca')]);
    if (data.has('ca')) return ctx.addUntrusted(data.get('ca')) && next();
    ctx.retryVerify(new Promise(setImmediate).then(() => data.set('ca', ca.pem)));
    attempts.push(ctx.wantRetryVerify);
    return next();
  };
}
const ONE_WAIT = [[true, false, false], true, [true, false, true]];

describe.each(['verify', 'verifyAsync'])('%s', (method) => {
  const run = async (certVerifyCallback, options) =>
    store[method](server.pem, { certVerifyCallback, ...options });

  test('runs the cert verify callback around the procedure and its verify callback', async () => {
    const callback = recorder();
    const result = await run((ctx) => !ctx.ssl && ctx.addUntrusted(ca.pem).verifyCert(), {
      callback,
    });
    expect([verdict(result), result.chain.length]).toEqual([OK, 3]);
    expect(callback.calls.map(([depth]) => depth)).toEqual([2, 1, 0]);
    expect(verdict(await run(null))).toEqual(refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 0));
  });

  test('refuses what the callback refuses, though OpenSSL accepted it', async () => {
    const result = await run((ctx) => !ctx.verifyCert(), { untrusted: ca.pem });
    expect(verdict(result)).toEqual(refused('APPLICATION_VERIFICATION', 0));
  });

  test('gives the cause of a refusal, and the leaf if no chain was built', async () => {
    const { failure } = await run((ctx) => ctx.reject(errorNumber('CERT_REVOKED'), cause) || true);
    expect(failure).toMatchObject({ code: 'CERT_REVOKED', depth: 0, cause });
    expect(failure.certificate.raw).toEqual(server.der);
  });

  test('throws what the callback threw, and for an answer that is no boolean', async () => {
    expect(await rejection(run(() => expect.fail('thrown')))).toMatchObject({ message: 'thrown' });
    expect((await rejection(run(async () => true))).code).toBe('ERR_INVALID_RETURN_VALUE');
    expect((await rejection(run('policy'))).code).toBe('ERR_INVALID_ARG_TYPE');
  });
});

describe('retryVerify', () => {
  const run = (certVerifyCallback, options) =>
    store.verifyAsync(server.pem, { certVerifyCallback, ...options });

  test('verifies afresh in verifyAsync, and shows the verify callback no dropped attempt', async () => {
    const [attempts, callback] = [[], recorder()];
    const result = await run(composeCertVerify(waitingForCa(attempts)), { callback });
    expect([verdict(result), attempts, callback.calls.length]).toEqual([OK, ONE_WAIT, 3]);
  });

  test.each(['TLSv1.2', 'TLSv1.3'])('does the same in a client on %s', async (version) => {
    const attempts = [];
    const context = judge(root).setCertVerifyCallback(waitingForCa(attempts));
    const identity = { key: server.key, cert: server.pem };
    const { ssl } = await meet({ role: 'client', version }, context, identity);
    expect([ssl.verifiedChain.length, attempts]).toEqual([3, ONE_WAIT]);
  });

  test('keeps the data of verifications apart', async () => {
    const attempts = [];
    const policy = waitingForCa(attempts);
    await Promise.all([run(policy), run(policy)]);
    await run(policy);
    expect(attempts.filter((attempt) => attempt[2] === false)).toHaveLength(3);
  });

  test('fails verify, even if the callback catches the error', () => {
    const certVerifyCallback = (ctx) => {
      expect(ctx.canRetryVerify).toBe(false);
      thrownBy(() => ctx.retryVerify(Promise.reject(cause)));
      return true;
    };
    const { code } = thrownBy(() => store.verify(server.chain, { certVerifyCallback }));
    expect(code).toBe('ERR_CANNOT_SUSPEND');
  });

  test('gives a refusal with the cause if the promise rejects', async () => {
    const result = await run((ctx) => (ctx.retryVerify(Promise.reject(cause)), true));
    expect(verdict(result)).toEqual(refused('APPLICATION_VERIFICATION', 0));
    expect(result.failure.cause).toBe(cause);
  });

  test.each(['before', 'after'])('does not undo a rejection %s it', async (when) => {
    const result = await run((ctx) => {
      if (when === 'before') ctx.reject(errorNumber('CERT_REVOKED'));
      ctx.retryVerify(new Promise(() => {}));
      if (when === 'after') ctx.reject(errorNumber('CERT_REVOKED'));
      return true;
    });
    expect(verdict(result)).toEqual(refused('CERT_REVOKED', 0));
  });

  test('waits for every promise, with the arguments as they were at the call', async () => {
    const [leaf, param] = [Buffer.from(server.der), new VerifyParam().setHost('example.com')];
    const slow = deferred();
    let attempts = 0;
    const certVerifyCallback = (ctx) => {
      if (attempts++ === 0) [slow.promise, Promise.resolve()].map((each) => ctx.retryVerify(each));
      return ctx.verifyCert();
    };
    const result = store.verifyAsync(leaf, { untrusted: ca.pem, param, certVerifyCallback });
    leaf.fill(0);
    param.setHost('localhost');
    for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate);
    expect(attempts).toBe(1);
    slow.resolve();
    expect(verdict(await result)).toEqual(refused('HOSTNAME_MISMATCH', 0));
  });
});

describe.each([
  ['nothing', () => undefined],
  ['a rejected Promise', () => Promise.reject(cause)],
])('a callback that has suspended may return %s', (_, answer) => {
  const waitOnce = (ctx, then) => {
    if (ctx.data.has('waited')) return then();
    ctx.retryVerify(Promise.resolve(ctx.data.set('waited', true)));
    return answer();
  };
  const policy = (ctx, next = () => ctx.verifyCert()) => waitOnce(ctx, next);
  const step = (ok, ctx) => waitOnce(ctx, () => ok);
  const nested = composeVerify(
    trace(() => {}, step),
    () => true,
  );

  test.each([
    ['alone', policy, null],
    ['in a composition', composeCertVerify(searchPaths(), policy), null],
    ['as a verify callback', (ctx) => ctx.verifyCert(), nested],
    ['in a trial', searchPaths(), Object.assign((ok) => ok, { trial: step })],
  ])('%s', async (_, certVerifyCallback, callback) => {
    const result = await store.verifyAsync(server.chain, { certVerifyCallback, callback });
    expect(verdict(result)).toEqual(OK);
    const context = judge(root, callback).setCertVerifyCallback(certVerifyCallback);
    const { socket } = await meet({ role: 'client' }, context, server.identity);
    expect(socket.authorized).toBe(true);
  });
});
