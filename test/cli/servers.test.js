import { createPrivateKey } from 'node:crypto';
import net from 'node:net';
import { describe, expect, test } from 'vitest';
import { parseTarget } from '../../dist/cli/targets.js';
import { days, newKeys, newPki } from '../../pki/index.js';
import { file } from '../support/system.js';
import { HOST, listen, serveStock, VERSIONS } from '../support/tls.js';
import { command, report, spawned } from './support.js';

const { root, ca, server, client } = newPki();
const trusting = () => ['-CAfile', file(root.pem)];

async function serving(identity, options) {
  const { port, next } = await serveStock({ ...identity, ...options });
  return { target: `${HOST}:${port}`, next };
}

describe.each(VERSIONS)('over %s', (maxVersion) => {
  test('verifies a server, and says where each certificate came from', async () => {
    const { target } = await serving(server.identity, { maxVersion });
    expect(await report([...trusting(), target])).toMatchObject({
      code: 0,
      target,
      sources: ['sent', 'sent', 'trust store'],
      failure: null,
    });
  });

  const mutual = { maxVersion, requestCert: true, ca: root.pem };

  test('presents a client certificate', async () => {
    const { target, next } = await serving(server.identity, mutual);
    const identity = ['--cert', file(client.chain), '--key', file(client.key)];
    expect((await report([...trusting(), ...identity, target])).code).toBe(0);
    expect((await next()).error).toBeUndefined();
  });

  test('fails, with the chain, if the server wants a client certificate', async () => {
    const { target } = await serving(server.identity, mutual);
    expect(await report([...trusting(), target])).toMatchObject({
      code: 2,
      found: [],
      sources: ['sent', 'sent', 'trust store'],
      failure: { message: expect.stringMatching(/^The chain verifies, but .*--cert/) },
    });
  });

  test('does not finish the handshake with a server that it refuses', async () => {
    const { target, next } = await serving({ key: server.key, cert: server.pem }, mutual);
    const identity = ['--cert', file(client.chain + client.key)];
    expect(await report([...trusting(), ...identity, target])).toMatchObject({
      code: 2,
      failure: null,
    });
    expect((await next()).error.code).toMatch(/ALERT|ECONNRESET/);
  });
});

test('reports every error of a server', async () => {
  const oldCa = root.issueCa('Old CA', { notAfter: days(-1) });
  const leaf = oldCa.issue('other', { dns: ['other.test'], purposes: ['clientAuth'] });
  const { target } = await serving(leaf.identity);
  expect((await report([...trusting(), `https://${target}/path`])).found).toEqual([
    'INVALID_PURPOSE at 0',
    'IP_ADDRESS_MISMATCH at 0',
    'CERT_HAS_EXPIRED at 1',
  ]);
});

test("holds a server to a handshake's security level", async () => {
  const weak = root.issueCa('Weak CA', { keys: newKeys(512) }).issueServer();
  const { target } = await serving(weak.identity, { ciphers: 'DEFAULT:@SECLEVEL=0' });
  expect((await report([...trusting(), target])).found).toEqual(['CA_KEY_TOO_SMALL at 1']);
  expect((await report([...trusting(), '-auth_level', '0', target])).code).toBe(0);
});

test('tells a server to send its intermediate, and takes it from -untrusted', async () => {
  const { target } = await serving({ key: server.key, cert: server.pem + client.pem });
  expect(await report([...trusting(), target])).toMatchObject({
    errors: [{ remedy: expect.stringMatching(/^Have the server send the missing inter/) }, {}],
    notes: ['The server also sent CN=alice, which is not part of this chain.'],
  });
  expect(await report([...trusting(), '-untrusted', file(ca.pem), target])).toMatchObject({
    code: 0,
    sources: ['sent', 'file', 'trust store'],
  });
});

test('sends and checks --servername, unless -verify_hostname names another', async () => {
  const asked = [];
  const SNICallback = (name, done) => done(null, void asked.push(name));
  const { target } = await serving(server.identity, { SNICallback });
  const found = async (...options) => (await report([...trusting(), ...options, target])).found;
  expect(await found('--servername', 'localhost')).toEqual([]);
  expect(await found('--servername', 'bücher.test')).toEqual(['HOSTNAME_MISMATCH at 0']);
  expect(await found('--servername', 'a.test', '-verify_hostname', 'localhost')).toEqual([]);
  expect(await found()).toEqual([]);
  expect(asked).toEqual(['localhost', 'xn--bcher-kva.test', 'a.test']);
});

test('trusts what Node.js trusts unless told otherwise, and says so', async () => {
  const { target } = await serving(server.identity);
  const env = { NODE_EXTRA_CA_CERTS: file(root.pem) };
  const [plain, extra, replaced, forFile] = await Promise.all([
    spawned([target]),
    spawned([target], { env }),
    spawned(['-CAfile', file(client.pem), target], { env }),
    spawned(['--node-roots', file(ca.pem)], { env }),
  ]);
  expect([plain.code, extra.code, replaced.code, forFile.code]).toEqual([2, 0, 2, 0]);
  expect(plain.stdout).toContain('\nTrusting what this Node.js process trusts');
  expect(extra.stdout).toContain('trusts, with NODE_EXTRA_CA_CERTS\n');
  expect(replaced.stdout).not.toMatch(/Node\.js process|OpenSSL's default/);
});

test('reads an encrypted key with --pass', async () => {
  const { target } = await serving(server.identity, { requestCert: true, ca: root.pem });
  const encryption = { type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'secret' };
  const key = createPrivateKey(client.key).export(encryption);
  const args = [...trusting(), '--cert', file(client.chain), '--key', file(key), target];
  for (const source of ['env:PASS', 'pass:secret', `file:${file('secret\n')}`]) {
    expect((await command([...args, '--pass', source], { env: { PASS: 'secret' } })).code).toBe(0);
  }
  for (const source of ['secret', 'pass:secret2']) {
    const { code, stderr } = await command([...args, '--pass', source]);
    expect([code, stderr]).toEqual([1, expect.not.stringContaining('secret')]);
  }
});

test('gives up on a silent server at the timeout, and exits', async () => {
  const port = await listen(net.createServer((socket) => socket.on('error', () => {})));
  const { code, stdout } = await spawned([...trusting(), '--timeout', '0.05', `${HOST}:${port}`]);
  expect([code, stdout]).toEqual([2, expect.stringContaining('no answer within 0.05 s')]);
});

test('says that a port does not speak TLS', async () => {
  const greet = (socket) => socket.on('error', () => {}).write('220 mail.test ESMTP\r\n');
  const port = await listen(net.createServer(greet));
  expect(await report([...trusting(), `${HOST}:${port}`])).toMatchObject({
    code: 2,
    chain: [],
    failure: { message: expect.stringMatching(/does not seem to start with TLS$/) },
  });
});

test('reports a server that hangs up, and goes on to the next', async () => {
  const port = await listen(net.createServer((socket) => socket.destroy()));
  const { target } = await serving(server.identity);
  const { code, stdout } = await command([...trusting(), `${HOST}:${port}`, target]);
  expect(code).toBe(2);
  expect(stdout).toMatch(/^\S+: FAILED\nError: The connection failed: [^]+\n\n\S+: OK\n/);
});

test.each([
  ['a.test:8443', 'a.test', 8443],
  ['a.test:443', 'a.test', 443],
  ['[::1]:8443', '::1', 8443],
  ['https://user:secret@A.test/path?query', 'a.test', 443],
  ['https://bücher.test:80', 'xn--bcher-kva.test', 80],
  ['ldaps://a.test', 'a.test', 636],
  ['ldaps://a.test:443', 'a.test', 443],
])('takes %s for a server', (operand, host, port) => {
  expect(parseTarget(operand)).toEqual({
    name: expect.not.stringMatching('secret'),
    server: { host, port },
  });
});

test.each(['leaf.pem', 'C:\\leaf.pem', 'certs/a:1', 'file:leaf.pem'])(
  'takes %s for a file',
  (name) => {
    expect(parseTarget(name)).toEqual({ name });
  },
);

test.each([
  [['--timeout', '0'], /positive number of seconds/],
  [['--servername', HOST], /use -verify_ip/],
  [['--key', 'a.key'], /need --cert/],
  [['--cert', 'absent.pem'], /--cert absent.pem: ENOENT/],
  [[`http://${HOST}`], /do not start with TLS/],
  [[`${HOST}:99999`], /host or port is not valid/],
])('refuses %j before it connects', async (args, message) => {
  const { target } = await serving(server.identity);
  expect(await command([target, ...args])).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});
