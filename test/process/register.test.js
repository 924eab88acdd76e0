import http from 'node:http';
import net from 'node:net';
import tls from 'node:tls';
import { describe, expect, test } from 'vitest';
import { days, newRoot } from '../../pki/index.js';
import { serverAddressOf } from '../../dist/register/fetching.js';
import { directory, file } from '../support/system.js';
import { HOST, listen } from '../support/tls.js';
import { ca, incomplete, incompleteWeb, node, REGISTER, repository, root, web } from './support.js';

const NO_ISSUER = 'UNABLE_TO_VERIFY_LEAF_SIGNATURE';
const ASK = `const ask = (url) => fetch(url).then((response) => response.text(), (error) => error.cause.code);`;
const FETCH_ALL = `${ASK} (async () => { for (const url of process.argv.slice(1)) console.log(await ask(url)); })()`;

async function fetchAll(flags, urls, options) {
  const { stdout, stderr } = await node([...flags, '-e', FETCH_ALL, ...urls], options);
  return { outcomes: stdout.trim().split('\n'), stderr };
}

test('a chain is completed, quietly and once, and nothing more is trusted', async () => {
  const served = await repository();
  const identity = incomplete(`http://localhost:${served.port}/ca.cer`);
  const urls = [await web(identity), await web(identity)];
  expect((await fetchAll([], urls)).outcomes).toEqual([NO_ISSUER, NO_ISSUER]);
  expect(await fetchAll(REGISTER, urls)).toEqual({ outcomes: ['ok', 'ok'], stderr: '' });
  expect(served.requests).toBe(1);
  const untrusting = { env: { NODE_EXTRA_CA_CERTS: undefined } };
  expect((await fetchAll(REGISTER, urls, untrusting)).outcomes).toEqual([NO_ISSUER, NO_ISSUER]);
});

test('another path is found, and --require does as --import', async () => {
  const lapsed = root.issueCa('Issuing CA', { keys: ca.keys, notAfter: days(-1) });
  const stray = newRoot('Stray Root').issueCa('Issuing CA', { keys: ca.keys });
  const leaf = ca.issueServer();
  const url = await web({ key: leaf.key, cert: leaf.pem + stray.pem + lapsed.pem + ca.pem });
  expect((await fetchAll([], [url])).outcomes).toEqual(['UNABLE_TO_GET_ISSUER_CERT_LOCALLY']);
  const flags = ['--require', 'openssl-verify/register'];
  expect((await fetchAll(flags, [url])).outcomes).toEqual(['ok']);
});

test("a refusal has Node's code, and is drawn once for each host and cause", async () => {
  const stranger = newRoot('Stranger');
  const { port } = await repository();
  const identities = [
    ca.issueServer('expired', { notAfter: days(-1) }).identity,
    ca.issue('misnamed', { dns: ['other.test'] }).identity,
    ca.issueServer('for clients', { purposes: ['clientAuth'] }).identity,
    stranger.issueServer('unknown').identity,
    { key: stranger.key, cert: stranger.pem },
    incomplete(`http://${HOST}:${port}/ca.cer`, { notAfter: days(-1) }),
    root.issue('no CA').issueServer('under no CA').identity,
  ];
  const urls = await Promise.all(identities.map((identity) => web(identity)));
  const twice = [...urls, ...urls, urls[0].replace(HOST, 'localhost')];
  const { outcomes, stderr } = await fetchAll(REGISTER, twice);
  expect(outcomes).toEqual((await fetchAll([], twice)).outcomes);
  expect(outcomes).not.toContain('ok');
  const pictures = stderr.split(/^openssl-verify: refused /m).slice(1);
  expect(pictures.map((picture) => picture.split('\n')[0])).toEqual([
    ...Array(6).fill(HOST),
    'localhost',
  ]);
  expect(pictures[0]).toMatch(/CN=expired[^]*renew/i);
  expect(pictures[1]).toContain('other.test');
  expect(pictures[3]).toContain('NODE_EXTRA_CA_CERTS');
});

describe('downloads', () => {
  test("reach no private address but the server's own", async () => {
    const served = await repository();
    const server = tls.createServer(incomplete(`http://${HOST}:${served.port}/ca.cer`));
    const path = process.platform === 'win32' ? `\\\\.\\pipe\\ov-${process.pid}` : directory()('s');
    await new Promise((done) => server.listen(path, done).unref());
    const program = `require('tls').connect(process.argv[1]).on('error', (error) => console.log(error.code))`;
    const { stdout, stderr } = await node([...REGISTER, '-e', program, path]);
    server.close();
    expect([stdout.trim(), served.requests]).toEqual([NO_ISSUER, 0]);
    expect(stderr.replace(/[\s:]+/g, ' ')).toContain(`the address ${HOST} is not allowed`);
  });

  test("do not take a proxy's address for the server's", async () => {
    const served = await repository();
    const names = { dns: ['far.test'] };
    const target = await listen(
      tls.createServer(incomplete(`http://${HOST}:${served.port}/`, names)),
    );
    const proxy = http.createServer().on('connect', (_, socket) => {
      const far = net.connect(target, HOST).on('error', () => {});
      socket.on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(far).pipe(socket);
    });
    const program = `require('http').request({ host: '${HOST}', port: ${await listen(proxy)}, method: 'CONNECT', path: 'far.test:443' })
      .on('connect', (_, socket) => require('tls').connect({ socket, servername: 'far.test' })
        .on('error', (error) => console.log(error.code))).end()`;
    const { stdout } = await node([...REGISTER, '-e', program]);
    expect([stdout.trim(), served.requests]).toEqual([NO_ISSUER, 0]);
  });

  test.each([
    ['its own socket', { host: 'db.test' }, '::ffff:10.0.0.1'],
    ['an upgrade by name', { host: 'db.test', socket: { _host: 'db.test' } }, '10.0.0.1'],
    ['an upgrade by address', { host: '10.0.0.1', servername: 'db.test', socket: {} }, '10.0.0.1'],
    ['an upgrade with no name', { socket: { _host: 'db.test' } }, '10.0.0.1'],
    ['a tunnel', { host: 'db.test', socket: { _host: 'proxy.test' } }, undefined],
    ['a tunnel to an address', { host: '10.0.0.2', socket: {} }, undefined],
  ])("know the server's address for %s", (_, options, expected) => {
    expect(serverAddressOf({ remoteAddress: '::ffff:10.0.0.1' }, options)).toBe(expected);
  });
});

test.each([
  ['NODE_OPTIONS', [], { NODE_OPTIONS: REGISTER.join(' ') }],
  ['the command line', REGISTER, {}],
])('workers, and child processes in any directory, inherit it from %s', async (_, flags, env) => {
  const at = directory({
    'child.cjs': `${ASK} ask(process.env.URL).then(console.log);`,
    'main.mjs': `import { fork } from 'node:child_process';
      import { once } from 'node:events';
      import { Worker } from 'node:worker_threads';
      const child = new URL('child.cjs', import.meta.url);
      await once(new Worker(child), 'exit');
      fork(child, { cwd: new URL('.', import.meta.url) });`,
  });
  const { output } = await node([...flags, at('main.mjs')], {
    env: { ...env, URL: await incompleteWeb() },
  });
  expect(output).toBe('ok\nok\n');
});

describe("the trust is Node's", () => {
  test('under --use-openssl-ca', async () => {
    const env = { NODE_EXTRA_CA_CERTS: undefined, SSL_CERT_FILE: file(root.pem) };
    const { outcomes } = await fetchAll(
      ['--use-openssl-ca', ...REGISTER],
      [await incompleteWeb()],
      {
        env,
      },
    );
    expect(outcomes).toEqual(['ok']);
  });

  test.skipIf(!tls.setDefaultCACertificates)('after tls.setDefaultCACertificates', async () => {
    const program = `import { setDefaultCACertificates } from 'node:tls'; ${ASK}
      for (const roots of [null, [process.env.OTHER], [process.env.ROOT]]) {
        if (roots) setDefaultCACertificates(roots);
        console.log(await ask(process.argv[1]));
      }`;
    const url = await incompleteWeb((_, response) =>
      response.setHeader('connection', 'close').end('ok'),
    );
    const env = { ROOT: root.pem, OTHER: newRoot('Other').pem };
    const { stdout } = await node([...REGISTER, '--input-type=module', '-e', program, url], {
      env,
    });
    expect(stdout).toBe(`ok\n${NO_ISSUER}\nok\n`);
  });

  test("with what an earlier module adds to a client's context", async () => {
    const preload = `const tls = require('tls'), create = tls.createSecureContext;
      tls.createSecureContext = (options) => {
        const made = create(options);
        if (options?.port) made.context.addCACert(process.env.ADDED);
        return made;
      };`;
    const added = newRoot('Added');
    const flags = ['--require', file(preload, 'add.cjs'), ...REGISTER];
    const urls = [await web(added.issueServer().identity)];
    expect((await fetchAll(flags, urls, { env: { ADDED: added.pem } })).outcomes).toEqual(['ok']);
  });

  test('under NODE_TLS_REJECT_UNAUTHORIZED=0', async () => {
    const url = await web(newRoot('Stranger').issueServer().identity);
    const env = { NODE_TLS_REJECT_UNAUTHORIZED: '0' };
    expect((await fetchAll(REGISTER, [url], { env })).outcomes).toEqual(['ok']);
  });
});
