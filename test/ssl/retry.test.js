import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import https from 'node:https';
import { setTimeout } from 'node:timers/promises';
import { Agent, SslContext, X509Store } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { judge, meet } from '../support/roles.js';
import { captureWarnings, collectGarbage, thrownBy } from '../support/system.js';
import {
  deferred,
  dial,
  dialStock,
  get,
  listen,
  NONE,
  PEER,
  rejection,
  reply,
  serveStock,
  settle,
  VERSIONS,
  wiretap,
} from '../support/tls.js';
import { trusting } from '../verify/support.js';

const { root, server, client } = newPki();

/** `ask(ssl)` runs once in each attempt, from one callback or the other. */
const CALLBACKS = {
  'the verify callback': (context, ask) =>
    context.setVerify(PEER, (ok, ctx) => {
      if (!ok || ctx.errorDepth === 0) ask(ctx.ssl);
      return ok;
    }),
  'the cert verify callback': (context, ask) =>
    context.setCertVerifyCallback((ctx) => {
      ask(ctx.ssl);
      return ctx.verifyCert();
    }),
};

describe.each(
  VERSIONS.flatMap((version) => Object.keys(CALLBACKS).map((callback) => [version, callback])),
)('on %s, from %s', (maxVersion, callback) => {
  const hostOptions = { ...server.identity, maxVersion, ca: root.pem, requestCert: true };
  const asking = (ask) =>
    CALLBACKS[callback](new SslContext({ ca: root.pem, ...client.identity }), ask);

  /** A context whose first attempt waits for `gate`. */
  function gated() {
    const [gate, suspended] = [deferred(), deferred()];
    let attempts = 0;
    const context = asking((ssl) => {
      if (attempts++ > 0) return;
      ssl.retryVerify(gate.promise);
      suspended.resolve(new WeakRef(ssl));
    });
    return { context, gate, suspended: suspended.promise, attempts: () => attempts };
  }

  test('verifies again as often as asked, and keeps AsyncLocalStorage', async () => {
    const storage = new AsyncLocalStorage();
    const waits = [Promise.resolve(), setTimeout(5), { then: (resolve) => resolve() }];
    const stores = [];
    const context = asking((ssl) => {
      stores.push(storage.getStore());
      if (waits.length > 0) ssl.retryVerify(waits.shift());
    });
    const { port } = await serveStock(hostOptions);
    const socket = await storage.run('mine', () => dial(port, context));
    expect([socket.authorized, await reply(socket)]).toEqual([true, 'hello']);
    expect(stores).toEqual(Array(4).fill('mine'));
  });

  test('judges by the trust of the last attempt', async () => {
    const { port } = await serveStock(hostOptions);
    for (const [before, after, verifyError] of [
      [new X509Store(), trusting(root), undefined],
      [trusting(root), new X509Store(), 20],
    ]) {
      const { context, gate, suspended } = gated();
      context.store = before;
      const connecting = dial(port, context).catch((error) => error);
      await suspended;
      context.store = after;
      gate.resolve();
      expect((await connecting).verifyError).toBe(verifyError);
    }
  });

  test('fails with the cause of a rejection', async () => {
    const cause = new Error('mine');
    const { port, next } = await serveStock(hostOptions);
    const context = asking((ssl) => ssl.retryVerify(Promise.reject(cause)));
    expect(await rejection(dial(port, context))).toMatchObject({ verifyError: 50, cause });
    expect((await next()).error).toBeDefined();
  });

  test("sends nothing while it waits, though an Agent's request is written", async () => {
    const tap = await wiretap(
      await listen(https.createServer(hostOptions, (_, out) => out.end('ok'))),
    );
    const { context, gate, suspended, attempts } = gated();
    const response = get(tap.port, { agent: new Agent({ context }) });
    await suspended;
    await settle();
    const hello = tap.sent();
    expect([hello.length, attempts()]).toEqual([5 + hello.readUInt16BE(3), 1]);
    gate.resolve();
    expect([(await response).body, attempts()]).toEqual(['ok', 2]);
  });

  test('is not woken by more input, and bounds it', async () => {
    const tap = await wiretap((await serveStock(hostOptions)).port);
    const { context, gate, suspended, attempts } = gated();
    const connecting = dial(tap.port, context).then(reply, (error) => error.code);
    await suspended;
    context.store = trusting(root);
    tap.toClient(Buffer.alloc(32 * 1024 * 1024));
    await settle();
    await settle();
    expect([attempts(), tap.backlog() > 0]).toEqual([1, true]);
    gate.resolve();
    expect(await connecting).not.toBe('hello');
  });

  test.each([
    ['an abort', 'ABORT_ERR', {}, ({ controller }) => controller.abort()],
    ['a timeout', 'ERR_TLS_HANDSHAKE_TIMEOUT', { handshakeTimeout: 500 }, () => {}],
    ['the peer closing', 'ECONNRESET', {}, ({ stream }) => stream.destroy()],
  ])('leaks nothing after %s', async (_, code, options, interrupt) => {
    const { server: host, port } = await serveStock(hostOptions);
    const { context, gate, suspended, attempts } = gated();
    const controller = new AbortController();
    const failure = dial(port, context, { signal: controller.signal, ...options }).catch(
      (error) => error.code,
    );
    const [[stream], ssl] = await Promise.all([once(host, 'connection'), suspended]);
    interrupt({ controller, stream });
    expect(await failure).toBe(code);
    await settle();
    await collectGarbage();
    expect(ssl.deref()).toBeUndefined();
    gate.resolve();
    await settle();
    expect(attempts()).toBe(1);
  });

  test('throws on a server, which refuses even if that is caught', async () => {
    let thrown;
    const context = CALLBACKS[callback](judge(root), (ssl) => {
      thrown = thrownBy(() => ssl.retryVerify(Promise.resolve()));
    });
    const { error } = await meet({ role: 'server', version: maxVersion }, context, client.identity);
    expect(thrown.code).toBe('ERR_CANNOT_SUSPEND');
    expect(error).toMatchObject({ verifyError: 50, cause: thrown });
  });

  test('throws on a bare secureContext, which refuses', async () => {
    const warnings = captureWarnings();
    const { secureContext } = asking((ssl) => ssl.retryVerify(Promise.resolve()));
    const { port } = await serveStock(hostOptions);
    const answer = await reply(dialStock(port, { secureContext, rejectUnauthorized: false }));
    expect(answer).toMatch(/^ERR_SSL_/);
    expect(warnings[0].message).toContain('cannot suspend');
  });
});

test.each(VERSIONS)(
  'a rejection fails the handshake under SSL_VERIFY_NONE on %s',
  async (version) => {
    const context = judge(root).setVerify(NONE, (ok, ctx) => {
      ctx.ssl.retryVerify(Promise.reject(new Error('mine')));
      return ok;
    });
    const { error } = await meet({ role: 'client', version }, context, server.identity);
    expect(error).toMatchObject({ verifyError: 50, cause: { message: 'mine' } });
  },
);

test('wantRetryVerify holds from a retry until its promise settles, and for no other wait', async () => {
  const { port } = await serveStock({ ...server.identity, ca: root.pem, requestCert: true });
  const seen = [];
  const context = new SslContext({ ca: root.pem }).setCertVerifyCallback((ctx) => {
    if (seen.push(ctx.ssl.wantRetryVerify) > 1) return ctx.verifyCert();
    ctx.ssl.retryVerify(Promise.resolve());
    seen.push(ctx.ssl.wantRetryVerify);
    return false;
  });
  context.setClientCertCallback(async (ssl) => {
    await setTimeout(0);
    seen.push(ssl.wantRetryVerify);
    return client.identity;
  });
  await dial(port, context);
  expect(seen).toEqual([false, true, false, false]);
});
