// Callbacks that meddle with their own socket, on libssl's stack.
import { once } from 'node:events';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { Agent, SslContext } from 'openssl-verify';
import { beforeEach, describe, expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { judge, meet } from '../support/roles.js';
import { captureWarnings, runScript } from '../support/system.js';
import {
  closeAfterTest,
  closed,
  deferred,
  dialStock,
  HOST,
  listen,
  REQUIRE,
  serveStock,
  settle,
  VERSIONS,
  wiretap,
} from '../support/tls.js';
import { CALLBACKS, CLIENT_CALLBACKS } from './states.js';

const { root, server, client } = newPki();
const SECRET = 'attack at dawn';
const IN_LIBSSL = { ...CALLBACKS };
// A client's setup runs before there is a socket.
delete IN_LIBSSL.setup;

const ACTIONS = {
  write: ({ socket }) => socket.write(SECRET),
  'an empty write': ({ socket }) => socket.write('') && socket.write(SECRET),
  writev: ({ socket }) => (
    socket.cork(),
    socket.write(SECRET),
    socket.write(SECRET),
    socket.uncork()
  ),
  end: ({ socket }) => socket.end(SECRET),
  'end without data': ({ socket }) => socket.end(),
  destroy: ({ socket }) => socket.destroy(),
  'destroying the transport': ({ raw }) => raw.destroy(),
  'destroying both': ({ raw, socket }) => (raw.destroy(), socket.destroy(), globalThis.gc()),
  'destroying both, then a write': ({ raw, socket }) =>
    socket.destroy().write(SECRET) || raw.destroy(),
  renegotiate: ({ socket }) => socket.renegotiate({}, () => {}),
  reading: ({ socket }) => [socket.read(), socket.getPeerCertificate(true), socket.getSession()],
};

beforeEach(() => void captureWarnings());

describe.each(VERSIONS)('on %s', (maxVersion) => {
  const stock = { ...server.identity, maxVersion, requestCert: true, rejectUnauthorized: false };

  /** Each makes a socket under `context`, with the raw socket under it, and a tap on the wire. */
  const ENTRIES = {
    async 'a bare client'({ secureContext }, ends) {
      const tap = await wiretap((await serveStock(stock)).port);
      ends.raw = closeAfterTest(net.connect(tap.port, HOST));
      await once(ends.raw, 'connect');
      ends.socket = dialStock(undefined, { socket: ends.raw, secureContext });
      return tap;
    },
    async 'an Agent'(context, ends) {
      const tap = await wiretap((await serveStock(stock)).port);
      ends.raw = closeAfterTest(net.connect(tap.port, HOST));
      await once(ends.raw, 'connect');
      const request = https.get({ host: HOST, agent: new Agent({ context, socket: ends.raw }) });
      [ends.socket] = await once(
        request.on('error', () => {}),
        'socket',
      );
      return tap;
    },
    async 'a bare server'({ secureContext }, ends) {
      const plain = net.createServer((raw) => {
        ends.raw = closeAfterTest(raw);
        ends.socket = closeAfterTest(new tls.TLSSocket(raw, { isServer: true, secureContext }));
      });
      const tap = await wiretap(await listen(plain));
      dialStock(tap.port, { ...client.identity, maxVersion, rejectUnauthorized: false });
      return tap;
    },
  };

  describe.each(Object.keys(ENTRIES))('%s', (entry) => {
    const states = { ...IN_LIBSSL, ...(entry.endsWith('server') ? {} : CLIENT_CALLBACKS) };

    test.each(Object.keys(states))('puts no clear text on the wire from %s', async (state) => {
      for (const [name, act] of Object.entries(ACTIONS)) {
        const [context, ends] = [judge(root), {}];
        let visited;
        const reached = new Promise((resolve) => (visited = resolve));
        states[state](context, () => {
          if (ends.hasActed) return;
          ends.hasActed = true;
          visited();
          act(ends);
        });
        const tap = await ENTRIES[entry](context, ends);
        await reached;
        await settle();
        await closed(ends.socket.destroy());
        expect(tap.sent().includes(SECRET) || tap.received().includes(SECRET), name).toBe(false);
      }
    });
  });

  test.each([
    ['a status callback', (context) => context.setStatusCallback(() => true), {}],
    ['requestOCSP', () => {}, { requestOCSP: true }],
    ['a key log', () => {}, {}, 'keylog'],
  ])('a microtask from a callback sends no clear text under %s', async (_, set, options, event) => {
    const tap = await wiretap((await serveStock(stock)).port);
    const { promise, resolve } = deferred();
    const context = judge(root, (ok) => (resolve(), ok));
    set(context);
    const socket = dialStock(tap.port, { secureContext: context.secureContext, ...options });
    if (event) socket.on(event, () => {});
    await promise.then(() => socket.write(SECRET));
    await settle();
    expect(tap.sent().includes(SECRET)).toBe(false);
  });

  test.each(Object.keys(CALLBACKS))(
    'a server whose transport is destroyed in %s admits no one',
    async (state) => {
      const context = judge(root);
      let stream;
      const own = CALLBACKS[state](context, () => void stream.destroy());
      const setup = (ssl, raw) => ((stream = raw), own?.setup(ssl));
      const { error } = await meet(
        { role: 'server', version: maxVersion },
        context,
        client.identity,
        { setup },
      );
      expect(error.code).toMatch(/^(ERR_|ECONNRESET)/);
    },
  );

  test('a callback can replace itself, verify another chain and start a connection', async () => {
    const { port } = await serveStock(stock);
    const inner = [];
    const context = judge(root, (ok, ctx) => {
      ctx.ssl.setVerify(REQUIRE, () => false);
      context.setVerify(REQUIRE, () => false);
      globalThis.gc();
      inner.push(context.store.verify(newPki().server.chain).error);
      dialStock(port, { secureContext: new SslContext().secureContext });
      return ok;
    });
    const { socket } = await meet(
      { role: 'client', version: maxVersion },
      context,
      server.identity,
    );
    expect([socket.authorized, inner]).toEqual([true, [20, 20, 20]]);
  });
});

test.each(Object.keys({ ...IN_LIBSSL, ...CLIENT_CALLBACKS }))(
  'process.exit in %s exits',
  async (state) => {
    const { code, stderr } = await runScript(`
    import { once } from 'node:events';
    import tls from 'node:tls';
    import { connect, SslContext } from 'openssl-verify';
    import { newPki } from './pki/index.js';
    import { CALLBACKS, CLIENT_CALLBACKS } from './test/safety/states.js';
    const { root, server } = newPki();
    const host = tls.createServer({ ...server.identity, requestCert: true }).listen(0, '${HOST}');
    await once(host, 'listening');
    const context = new SslContext({ ca: root.pem });
    ({ ...CALLBACKS, ...CLIENT_CALLBACKS })['${state}'](context, () => process.exit(7));
    await connect({ host: '${HOST}', port: host.address().port, context });`);
    expect([code, stderr]).toEqual([7, '']);
  },
);
