import { expect, test } from 'vitest';
import { runScript } from '../support/system.js';

// Calls each method of the socket at each moment, in a handshake of its own.
const source = (maxVersion) => `
  import { once } from 'node:events';
  import tls from 'node:tls';
  import { attach, createConnection, SslContext } from 'openssl-verify';
  import { newPki } from './pki/index.js';
  const { root, server, client } = newPki();
  const listen = async (host) => (await once(host.listen(0, '127.0.0.1'), 'listening'), host.address().port);
  const greet = (socket) => socket.on('error', () => {}).end('hello');
  const common = { host: '127.0.0.1', maxVersion: '${maxVersion}' };
  const stock = { ...common, port: await listen(tls.createServer({ ...server.identity, ca: root.pem, requestCert: true }, greet)) };
  const [session] = await once(tls.connect({ ...stock, ca: root.pem, ...client.identity }).resume(), 'session');

  const calls = { setSession: [session], setServername: ['other'], getPeerCertificate: [true],
    exportKeyingMaterial: [8, 'label'], setMaxSendFragment: [512] };
  const names = Object.getOwnPropertyNames(tls.TLSSocket.prototype).filter((name) => /^(get|set[SM]|is|export)/.test(name));
  let socket, name, moment;
  function meddle(now) {
    if (now !== moment) return;
    try { socket[name](...(calls[name] ?? [])); } catch {}
    gc({ type: name === 'getPeerX509Certificate' ? 'major' : 'minor' });
  }
  const context = (identity) => new SslContext({ ca: root.pem, ...identity })
    .setVerify(3, (ok) => (meddle('verify'), ok))
    .setStatusCallback(() => (meddle('status'), true))
    .setClientCertCallback(() => (meddle('identity'), identity))
    .setCertVerifyCallback((ctx) => {
      meddle('certVerify');
      if (moment !== 'wait' || !ctx.canRetryVerify || ctx.data.has(0)) return ctx.verifyCert();
      ctx.data.set(0, 0);
      ctx.retryVerify(new Promise(setImmediate).then(() => meddle('wait')));
      return false;
    });
  const ours = context(client.identity);
  const ALPNCallback = function () { socket = this; return 'x'; };
  const attached = await listen(attach(tls.createServer({ ALPNCallback }, greet), { context: context(server.identity) }));
  const openers = [
    () => (socket = createConnection({ ...stock, context: ours })),
    () => (socket = tls.connect({ ...stock, secureContext: ours.secureContext })),
    () => tls.connect({ ...common, port: attached, ca: root.pem, ...client.identity, ALPNProtocols: ['x'] }),
  ];
  const outcomes = new Set();
  for (name of names) for (moment of ['certVerify', 'verify', 'wait', 'status', 'identity']) for (const open of openers) {
    outcomes.add(await once(open(), 'data').then(String, (error) => [name, moment, error.code].join()));
  }
  console.log(names.includes('getPeerX509Certificate'), ...outcomes);
  process.exit();`;

test.each(['TLSv1.2', 'TLSv1.3'])(
  'no method of the socket disturbs a %s handshake from a callback',
  async (version) => {
    // glibc then overwrites what is freed, so that a use after free shows.
    const options = { flags: ['--expose-gc'], env: { MALLOC_PERTURB_: '165' } };
    expect(await runScript(source(version), options)).toMatchObject({
      code: 0,
      stdout: 'true hello\n',
    });
  },
);
