import path from 'node:path';
import { expect, test } from 'vitest';
import { nodeHeaders } from '../../scripts/tools.js';
import { directory, projectRoot, run, runScript } from '../support/system.js';

const source = (standIn) => `
  import { once } from 'node:events';
  import tls from 'node:tls';
  import { newRoot } from './pki/index.js';
  process.dlopen({ exports: {} }, ${JSON.stringify(standIn)});
  const { attach, connect, fetchIntermediates, searchPaths, SslContext } = await import('openssl-verify');
  const root = newRoot();
  const setUps = [
    (context) => context,
    (context) => context.setVerify(3, (ok, ctx) => ctx.waive()),
    (context) => context.setCertVerifyCallback(searchPaths()),
    (context) => context.setCertVerifyCallback(fetchIntermediates()),
    (context) => context.setCertVerifyCallback((ctx) => ctx.verifyCert() || true),
  ];
  const listen = async (server) => (await once(server.listen(0, '127.0.0.1'), 'listening'), server);
  const to = (server) => ({ host: '127.0.0.1', port: server.address().port });
  for (const name of ['good', 'blocked']) {
    const peer = root.issue(name, { ip: ['127.0.0.1'] }).identity;
    const outcomes = [];
    for (const setUp of setUps) {
      const context = setUp(new SslContext({ ca: root.pem, ...root.issueServer().identity }).setVerify(3));
      const stock = await listen(tls.createServer(peer));
      outcomes.push(await connect({ ...to(stock), context }).then(() => 'OK', ({ code }) => code));
      const ours = await listen(attach(tls.createServer(), { context }));
      tls.connect({ ...to(ours), ...peer, rejectUnauthorized: false }).on('error', () => {});
      outcomes.push(await new Promise((resolve) => {
        ours.on('secureConnection', () => resolve('OK')).on('tlsClientError', ({ code }) => resolve(code));
      }));
    }
    console.log(outcomes.length, ...new Set(outcomes));
  }
  process.exit();`;

test.runIf(process.platform === 'linux')(
  "keeps Node's own cert verify callback in force, in both roles and under any of ours",
  async () => {
    const standIn = directory()('node-slot.node');
    const code = path.join(projectRoot, 'test/support/node-slot.c');
    const includes = [nodeHeaders(), path.dirname(nodeHeaders())].map((each) => `-I${each}`);
    const built = await run('cc', ['-shared', '-fPIC', ...includes, '-o', standIn, code]);
    expect(built).toMatchObject({ code: 0 });
    expect((await runScript(source(standIn))).output).toBe('10 OK\n10 CERT_REJECTED\n');
  },
);
