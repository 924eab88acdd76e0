// Each case is a process of its own, which asks stock node:tls and then us about the same servers.
import { once } from 'node:events';
import tls from 'node:tls';
import { subjectHash } from 'openssl-verify';
import { afterAll, expect, test } from 'vitest';
import { newRoot } from '../../pki/index.js';
import { directory, runScript } from '../support/system.js';

const roots = {
  file: newRoot('File'),
  directory: newRoot('Directory'),
  namesake: newRoot('Directory'),
  extra: newRoot('Extra'),
  set: newRoot('Set'),
};
const ports = {};
const servers = [];
for (const [name, root] of Object.entries(roots)) {
  const server = tls.createServer(root.issueServer().identity, (socket) => socket.end());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  ports[name] = server.address().port;
  servers.push(server);
}
afterAll(() => servers.forEach((server) => server.close()));

// We go first, since Node's store keeps what it has once found in a directory.
const script = (prelude) => `
  import { once } from 'node:events';
  import tls from 'node:tls';
  import { connect, constants, SslContext, VerifyParam, X509Store } from 'openssl-verify';
  ${prelude}
  async function trusted(open) {
    const names = [];
    for (const [name, port] of Object.entries(${JSON.stringify(ports)})) {
      const socket = await open({ host: '127.0.0.1', port }).catch(() => null);
      if (socket) names.push(name);
      socket?.destroy();
    }
    return names;
  }
  const store = new X509Store().addNodeRoots();
  const context = new SslContext({ store });
  const ours = await trusted((options) => connect({ ...options, context }));
  const stock = await trusted(async (options) => {
    const socket = tls.connect(options);
    await once(socket, 'secureConnect');
    return socket;
  });
  const param = new VerifyParam().setFlags(constants.X509_V_FLAG_NO_CHECK_TIME);
  const bundled = (await store.verifyAsync(tls.rootCertificates[0], { param })).ok;
  console.log(JSON.stringify({ ours, stock, bundled }));`;

const hasSystemCa = process.allowedNodeEnvironmentFlags.has('--use-system-ca');
const OPENSSL = ['file', 'directory', 'namesake'];
const reset = `tls.setDefaultCACertificates([${JSON.stringify(roots.set.pem)}]);`;

const CASES = {
  'no flag': { trusted: [], bundled: true },
  NODE_EXTRA_CA_CERTS: { extra: 'extra.pem', trusted: ['extra'], bundled: true },
  'NODE_EXTRA_CA_CERTS that is missing': { extra: 'none.pem', trusted: [], bundled: true },
  'NODE_EXTRA_CA_CERTS in DER': { extra: 'extra.der', trusted: [], bundled: true },
  'NODE_EXTRA_CA_CERTS set too late': {
    prelude: 'process.env.NODE_EXTRA_CA_CERTS = process.env.SSL_CERT_FILE;',
    trusted: [],
    bundled: true,
  },
  '--use-bundled-ca': { flags: ['--use-bundled-ca'], trusted: [], bundled: true },
  '--use-openssl-ca': { flags: ['--use-openssl-ca'], trusted: OPENSSL, bundled: false },
  'NODE_OPTIONS with NODE_EXTRA_CA_CERTS': {
    env: { NODE_OPTIONS: '--use_openssl_ca' },
    prelude: 'delete process.env.NODE_OPTIONS;',
    extra: 'extra.pem',
    trusted: [...OPENSSL, 'extra'],
    bundled: false,
  },
  // What the system store is depends on the platform, so only the agreement is checked.
  '--use-system-ca': { skip: !hasSystemCa, flags: ['--use-system-ca'], bundled: true },
  NODE_USE_SYSTEM_CA: { env: { NODE_USE_SYSTEM_CA: '1' }, bundled: true },
  'tls.setDefaultCACertificates': {
    skip: !tls.setDefaultCACertificates,
    flags: ['--use-openssl-ca'],
    extra: 'extra.pem',
    prelude: reset,
    trusted: ['set'],
    bundled: false,
  },
};

for (const [name, { skip, flags, env, extra, prelude = '', ...wanted }] of Object.entries(CASES)) {
  test.skipIf(skip)(`addNodeRoots trusts what node:tls trusts under ${name}`, async () => {
    const at = directory({
      'file.pem': roots.file.pem,
      'extra.pem': roots.extra.pem,
      'extra.der': roots.extra.der,
    });
    const hash = subjectHash(roots.directory.pem);
    const hashed = directory({
      [`${hash}.0`]: roots.directory.pem,
      [`${hash}.1`]: roots.namesake.pem,
    });
    const { stdout, stderr } = await runScript(script(prelude), {
      flags,
      env: {
        NODE_OPTIONS: undefined,
        NODE_USE_SYSTEM_CA: undefined,
        NODE_EXTRA_CA_CERTS: extra && at(extra),
        SSL_CERT_FILE: at('file.pem'),
        SSL_CERT_DIR: hashed(),
        ...env,
      },
    });
    expect(stdout, stderr).not.toBe('');
    const { ours, stock, bundled } = JSON.parse(stdout);
    expect(ours).toEqual(stock);
    expect({ trusted: ours, bundled }).toMatchObject(wanted);
  });
}
