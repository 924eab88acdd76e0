// Runs in an application that has installed the tarball, on each platform at hand. Beside the
// examples, it tries what a compiler or a linker could get wrong.
import assert from 'node:assert/strict';
import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, writeFileSync } from 'node:fs';
import https from 'node:https';
import path from 'node:path';
import { promisify } from 'node:util';
import { Worker } from 'node:worker_threads';
import { constants, rehash, VerifyParam, X509Store } from 'openssl-verify';
import { days, newPki } from '../../pki/index.js';
import { examplesIn, runExample } from '../support/examples.js';

const { root, ca, server } = newPki();
const store = new X509Store().addCerts(root.pem);
const newDirectory = () => mkdtempSync(path.resolve('run-'));
const node = (...args) => execFileSync(process.execPath, args, { encoding: 'utf8' });

const checks = {
  async "the README's example"() {
    const [{ source, prints }] = examplesIn('README.md');
    const result = await runExample(source, newDirectory());
    assert.deepEqual(result, { code: 0, stdout: prints, stderr: '' });
  },

  'the mutual TLS example'() {
    assert.match(node('examples/mutual-tls.js'), /welcome, CN=alice.*certificate has expired/s);
  },

  'the application store example'() {
    assert.notEqual(node('examples/application-store.js'), '');
  },

  async register() {
    const site = https.createServer(server.identity, (_, response) => response.end());
    await once(site.listen(0, '127.0.0.1'), 'listening');
    const source = `fetch('https://127.0.0.1:${site.address().port}/').catch(({ cause }) => console.log(cause.code))`;
    const args = ['--import', 'openssl-verify/register', '--eval', source];
    const { stdout, stderr } = await promisify(execFile)(process.execPath, args).finally(() =>
      site.close(),
    );
    assert.equal(stdout, 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY\n');
    // The code is Node's own, so only the picture shows that the addon refused.
    assert.match(stderr, /CN=Root CA +not found/);
  },

  'a C++ exception'() {
    assert.throws(() => new VerifyParam().setPurpose(999), { code: 'ERR_OSSL_INVALID_PURPOSE' });
  },

  'a throw in a callback'() {
    const callback = () => assert.fail('mine');
    assert.throws(() => store.verify(server.chain, { callback }), { message: 'mine' });
  },

  async 'the thread pool, and a time beyond 32 bits'() {
    const param = new VerifyParam().setTime(days(200 * 365));
    assert.equal((await store.verifyAsync(server.chain)).errorCode, 'OK');
    assert.equal((await store.verifyAsync(server.chain, { param })).errorCode, 'CERT_HAS_EXPIRED');
  },

  'a CRL in a directory with a non-ASCII name'() {
    const directory = path.join(newDirectory(), 'für 証明書');
    mkdirSync(directory);
    writeFileSync(path.join(directory, 'root.pem'), root.pem);
    writeFileSync(path.join(directory, 'ca.crl'), ca.crl([server]).pem);
    rehash(directory);
    assert.equal(readdirSync(directory).length, 4);
    const param = new VerifyParam().setFlags(constants.X509_V_FLAG_CRL_CHECK);
    const result = new X509Store().loadPath(directory).verify(server.chain, { param });
    assert.equal(result.errorCode, 'CERT_REVOKED');
  },

  async 'a worker'() {
    const source = "import('openssl-verify').then(({ SslContext }) => new SslContext())";
    assert.deepEqual(await once(new Worker(source, { eval: true }), 'exit'), [0]);
  },
};

for (const [name, check] of Object.entries(checks)) {
  try {
    await check();
  } catch (cause) {
    throw new Error(`Failed: ${name}`, { cause });
  }
}
const { platform, arch, version, versions } = process;
const count = Object.keys(checks).length;
console.log(
  `${platform}-${arch}, Node.js ${version}, OpenSSL ${versions.openssl}: ${count} passed`,
);
