import { once } from 'node:events';
import tls from 'node:tls';
import { connect, SslContext, sslOf, X509Store } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { collectGarbage } from '../support/system.js';
import { dial, dialStock, HOST, PEER, reply, serve, serveStock, settle } from '../support/tls.js';

const { root, server, client } = newPki();

describe('a context whose callbacks close over it is collected', () => {
  const USES = {
    unused: () => {},
    'after connect': async (context, port) => {
      await once((await connect({ host: HOST, port, context })).destroy(), 'close');
    },
    'after use as a bare secureContext': async ({ secureContext }, port) => {
      const socket = tls.connect({ host: HOST, port, secureContext });
      await once(socket, 'secureConnect');
      await once(socket.destroy(), 'close');
    },
  };

  test.each(Object.keys(USES))('%s', async (use) => {
    const { port } = await serveStock(server.identity);
    const make = async () => {
      const context = new SslContext({ ca: root.pem });
      context.setVerify(PEER, (ok, ctx) => ((ctx.ssl.data = context), ok));
      context.store.setHooks({ cleanup: () => context });
      await USES[use](context, port);
      return new WeakRef(context);
    };
    const context = await make();
    await settle();
    await collectGarbage();
    expect(context.deref()).toBeUndefined();
  });
});

test('a store whose callback closes over it is collected', async () => {
  const make = () => {
    const store = new X509Store();
    store.setVerifyCallback(() => store === null).verify(server.chain);
    return new WeakRef(store);
  };
  const store = make();
  await collectGarbage();
  expect(store.deref()).toBeUndefined();
});

describe('with every reference to its context dropped', () => {
  const collecting = (verdicts, identity) =>
    new SslContext({ ca: root.pem, ...identity }).setVerify(PEER, (ok) => {
      globalThis.gc();
      verdicts.push(ok);
      return ok;
    });

  test.each([
    ['connect', (port, context) => dial(port, context)],
    ['a bare secureContext', (port, { secureContext }) => dialStock(port, { secureContext })],
  ])('%s verifies, and verifies a renegotiation', async (_, open) => {
    const { port, next } = await serve({
      context: new SslContext({ ...server.identity, maxVersion: 'TLSv1.2' }),
    });
    const verdicts = [];
    const socket = await open(port, collecting(verdicts));
    expect(await reply(socket)).toBe('hello');
    await collectGarbage();
    const far = (await next()).socket.resume();
    await new Promise((resolve) => far.renegotiate({}, resolve));
    expect(verdicts).toEqual(Array(6).fill(true));
  });

  test('an attached server verifies', async () => {
    const verdicts = [];
    const { port, next } = await serve({ context: collecting(verdicts, server.identity) });
    await collectGarbage();
    dialStock(port, { ca: root.pem, ...client.identity });
    expect(sslOf((await next()).socket).peerCertificate.subject).toBe('CN=alice');
    expect(verdicts).toEqual([true, true, true]);
  });
});
