// An OpenLDAP server of our own, on loopback, which knows a client by its certificate.
import { freePort } from '../../support/peers.js';
import { HOST } from '../../support/tls.js';
import { Home, shared, tlsFiles } from './daemon.js';

// Not on the PATH of an ordinary user.
export const SLAPD = '/usr/sbin/slapd';

const CONFIGURATION = `include /etc/ldap/schema/core.schema
TLSCertificateFile cert.pem
TLSCertificateKeyFile key.pem
TLSCACertificateFile ca.pem
TLSVerifyClient allow
`;

export const slapd = shared(async (cert) => {
  const url = `ldaps://${HOST}:${await freePort()}`;
  const plainUrl = `ldap://${HOST}:${await freePort()}`;
  const home = new Home({ 'slapd.conf': CONFIGURATION, ...tlsFiles(cert) });
  const args = ['-d', 'stats,conns', '-f', 'slapd.conf', '-h', `${url} ${plainUrl}`];
  // It says that it is starting before it listens.
  return { ...(await home.start(SLAPD, args, /daemon: \w+: listen=/)), url, plainUrl };
});
