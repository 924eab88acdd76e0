// A context that nothing holds but the call to setKeyCert.
import { SslContext } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { dialStock, PEER, reply, serve, VERSIONS } from '../support/tls.js';

const { root, ca, server } = newPki();
const other = ca.issueServer('other');

describe.each(VERSIONS)('on %s', (maxVersion) => {
  async function visit(lend) {
    function ALPNCallback() {
      (() => this.setKeyCert(lend().secureContext))();
      globalThis.gc();
      return 'x';
    }
    const context = new SslContext({ ca: root.pem });
    const { port, next } = await serve({ context }, { ...server.identity, ALPNCallback });
    const socket = dialStock(port, { ca: root.pem, ALPNProtocols: ['x'], maxVersion });
    return { answer: await reply(socket), ...(await next()) };
  }

  test('is not collected in the handshake', async () => {
    expect((await visit(() => new SslContext(other.identity))).answer).toBe('hello');
  });

  test('is refused for checks that could not apply', async () => {
    const { error } = await visit(() =>
      new SslContext(other.identity).setVerify(PEER, () => false),
    );
    expect(error.code).toBe('ERR_SNI_CONTEXT');
  });
});
