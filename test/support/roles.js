// One handshake in which we judge a stock Node peer, as the client or as the server.
import { SslContext, sslOf, VerifyError } from 'openssl-verify';
import { newPki } from '../../pki/index.js';
import { dial, dialStock, reply, REQUIRE, serve, serveStock, VERSIONS } from './tls.js';

export const CASES = VERSIONS.flatMap((version) =>
  ['client', 'server'].map((role) => ({ role, version })),
);

const own = newPki();

/** A context that trusts `root` and demands a certificate, in either role. */
export function judge(root, callback = null, options = {}) {
  return new SslContext({ ...own.server.identity, ca: root?.pem, ...options }).setVerify(
    REQUIRE,
    callback,
  );
}

/**
 * Gives { ssl, socket } if we accepted the peer. Else it gives { error }, and as `alert` the code
 * of the error that the peer saw.
 */
export async function meet({ role, version }, context, identity, options = {}) {
  const peerOptions = { ...identity, maxVersion: version, rejectUnauthorized: false };
  if (role === 'server') {
    const { port, next } = await serve({ context, ...options });
    const [answer, outcome] = await Promise.all([reply(dialStock(port, peerOptions)), next()]);
    return { ...outcome, alert: alertOf(answer) };
  }
  const { port, next } = await serveStock(peerOptions);
  try {
    const socket = await dial(port, context, options);
    return { socket, ssl: sslOf(socket) };
  } catch (error) {
    // Any other error may have come before there was a connection.
    return { error, alert: error instanceof VerifyError && alertOf((await next()).error?.code) };
  }
}

/** OpenSSL 3.0 and 3.5 put different protocol names before the alert's. */
export const alertOf = (code) => code?.replace(/^ERR_SSL_.*ALERT_/, '');
