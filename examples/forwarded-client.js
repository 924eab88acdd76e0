/**
 * Verifies the certificate that a proxy has forwarded. Gives null unless it is a good client's.
 * @param {import('node:http').IncomingMessage} request
 * @param {import('openssl-verify').X509Store} store The roots.
 * @param {string} intermediates PEM, for when the proxy does not forward them.
 */
export function forwardedClient({ headers }, store, intermediates) {
  const { 'x-client-cert': cert, 'x-client-chain': chain } = headers;
  if (!cert) return null;
  const untrusted = chain ? [intermediates, String(chain)] : intermediates;
  try {
    const result = store.verify(String(cert), { purpose: 'clientAuth', untrusted });
    return result.ok ? result : null;
  } catch {
    // A header holds something other than certificates.
    return null;
  }
}
