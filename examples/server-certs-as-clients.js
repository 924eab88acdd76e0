import { constants } from 'openssl-verify';

const SERVER_AUTH = '1.3.6.1.5.5.7.3.1';

/**
 * Admits the clients that have a certificate for one of `hosts`, be it a client's or a server's.
 * @param {import('openssl-verify').SslContext} context
 * @param {string[]} hosts
 */
export function admitHosts(context, hosts) {
  const { SSL_VERIFY_PEER, SSL_VERIFY_FAIL_IF_NO_PEER_CERT, X509_PURPOSE_SSL_SERVER } = constants;
  context.setVerify(SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT);
  // A public CA certifies anyone, so the name must decide. With no host, setHost throws.
  context.param.setHost(hosts[0]);
  for (const host of hosts.slice(1)) context.param.addHost(host);
  return context.setCertVerifyCallback((ctx) => {
    // Node's keyUsage is the extended key usage.
    if (ctx.cert.keyUsage?.includes(SERVER_AUTH)) ctx.param.setPurpose(X509_PURPOSE_SSL_SERVER);
    return ctx.verifyCert();
  });
}
