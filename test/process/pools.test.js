// Nothing that was verified before a call of setDefaultContext serves a request after it.
import http2 from 'node:http2';
import https from 'node:https';
import { setImmediate } from 'node:timers/promises';
import tls from 'node:tls';
import { setDefaultContext, SslContext } from 'openssl-verify';
import * as undici from 'undici';
import { afterEach, describe, expect, onTestFinished, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { file, runScript } from '../support/system.js';
import { get, HOST, listen, PEER, queue, VERSIONS } from '../support/tls.js';

const { root, server } = newPki();
const trusting = () => new SslContext({ ca: root.pem });
const refusing = () => trusting().setVerify(PEER, () => false);
const REFUSED = 'APPLICATION_VERIFICATION';
const codeOf = (error) => error.cause?.code ?? error.code;

afterEach(() => setDefaultContext(null));

/** Answers at once, except for /slow, whose responses `held` gives. */
async function web({ isHttp2, ...options } = {}) {
  const held = queue();
  const paths = [];
  const create = isHttp2 ? http2.createSecureServer : https.createServer;
  const port = await listen(
    create({ ...server.identity, ...options }, ({ url }, response) => {
      paths.push(url);
      if (url === '/slow') held.push(response);
      else response.end('ok');
    }),
  );
  return { port, url: `https://${HOST}:${port}`, held, paths };
}

function owned(pool) {
  onTestFinished(() => pool.destroy());
  return pool;
}

const text = (promise) => promise.then((response) => response.text()).catch(codeOf);

describe("Node's agents", () => {
  test('keep their sockets under one default, and open new ones after each call', async () => {
    const { port } = await web();
    const agent = owned(new https.Agent({ keepAlive: true, maxTotalSockets: 1 }));
    const context = trusting();
    for (let round = 0; round < 2; round++) {
      setDefaultContext(context);
      expect(await get(port, { agent })).toMatchObject({ reused: false, resumed: false });
      await setImmediate();
      expect(await get(port, { agent })).toMatchObject({ reused: true });
      await setImmediate();
    }
  });

  test('finish a request under way, and do not pass its socket to one that waits', async () => {
    const { port, held } = await web();
    const agent = owned(new https.Agent({ keepAlive: true, maxSockets: 1 }));
    setDefaultContext(trusting());
    const slow = get(port, { agent, path: '/slow' });
    const response = await held.next();
    setDefaultContext(refusing());
    const waiting = get(port, { agent }).catch(codeOf);
    response.end('late');
    expect([(await slow).body, await waiting]).toEqual(['late', REFUSED]);
  });

  test.each(VERSIONS)(
    'resume under one default, and not across null, in %s',
    async (maxVersion) => {
      const { port } = await web({ maxVersion });
      const agent = owned(new https.Agent());
      setDefaultContext(trusting());
      await get(port, { agent });
      expect((await get(port, { agent })).resumed).toBe(true);
      setDefaultContext(null);
      expect(await get(port, { agent }).catch(codeOf)).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY');
    },
  );

  test("do not give a socket of a request's own context to a request without one", async () => {
    const { port } = await web();
    const agent = owned(new https.Agent({ keepAlive: true }));
    const secureContext = tls.createSecureContext({ ca: root.pem });
    setDefaultContext(refusing());
    await get(port, { agent, secureContext });
    await setImmediate();
    expect(await get(port, { agent }).catch(codeOf)).toBe(REFUSED);
    expect((await get(port, { agent, secureContext })).reused).toBe(true);
  });
});

describe.each([false, true])('undici, with HTTP/2 %s', (isHttp2) => {
  test.each([0, 2])('opens a new socket in the place of one idle for %i turns', async (turns) => {
    const { url } = await web({ isHttp2 });
    const dispatcher = owned(new undici.Agent({ allowH2: isHttp2, connections: 1 }));
    for (const [context, outcome] of [
      [trusting(), 'ok'],
      [trusting(), 'ok'],
      [refusing(), REFUSED],
    ]) {
      setDefaultContext(context);
      expect(await text(undici.fetch(url, { dispatcher }))).toBe(outcome);
      for (let turn = 0; turn < turns; turn++) await setImmediate();
    }
  });

  test('sends no request on a socket that was busy', async () => {
    const { url, held, paths } = await web({ isHttp2 });
    const client = owned(new undici.Client(url, { allowH2: isHttp2 }));
    const ask = (path) => text(client.request({ method: 'GET', path }).then(({ body }) => body));
    setDefaultContext(trusting());
    const slow = ask('/slow');
    const response = await held.next();
    setDefaultContext(refusing());
    const waiting = ask('/after');
    response.end('late');
    expect(await slow).toBe('late');
    expect(await waiting).toBe(REFUSED);
    expect(paths).toEqual(['/slow']);
  });
});

test('the pools from before the package was loaded are not used', async () => {
  const { url } = await web({ isHttp2: true, allowHTTP1: true });
  const { output } = await runScript(
    `import https from 'node:https';
    const url = '${url}';
    const both = () => Promise.all([
      fetch(url).then((response) => response.text(), (error) => error.cause.code),
      new Promise((done) => https.get(url, (response) => response.resume().on('end', () => done('ok')))
        .on('error', (error) => done(error.code))),
    ]).then((outcomes) => new Promise((done) => setImmediate(done, console.log(...outcomes))));
    await both();
    const { setDefaultContext, SslContext } = await import('openssl-verify');
    setDefaultContext(new SslContext());
    await both();
    setDefaultContext(new SslContext({ ca: process.env.ROOT }));
    await both();
    setDefaultContext(null);
    await both();`,
    { env: { NODE_EXTRA_CA_CERTS: file(root.pem), ROOT: root.pem } },
  );
  const untrusted = 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY';
  expect(output).toBe(`ok ok\n${untrusted} ${untrusted}\nok ok\nok ok\n`);
});
