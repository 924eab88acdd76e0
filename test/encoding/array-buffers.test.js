import {
  Crl,
  publicKeyPin,
  readCertificates,
  readCrlsAsync,
  verifyOcspResponse,
  VerifyParam,
  X509Store,
} from 'openssl-verify';
import { expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';

const { root, ca, client } = newPki();
const bufferOf = (bytes) => new Uint8Array(Buffer.from(bytes)).buffer;

test('certificates and CRLs may be ArrayBuffers, alone or in a list', async () => {
  const store = new X509Store().addCerts(bufferOf(root.pem));
  const [leaf, untrusted] = [bufferOf(client.der), bufferOf(ca.der)];
  expect(store.verify(leaf, { untrusted }).errorCode).toBe('OK');
  expect((await store.verifyAsync([leaf, untrusted])).errorCode).toBe('OK');
  expect(readCertificates(leaf)[0].raw).toEqual(client.der);

  const { der, pem } = ca.crl([client]);
  const crls = [new Crl(bufferOf(der)), ...(await readCrlsAsync([bufferOf(pem)]))];
  expect(crls.map((crl) => crl.statusOf(leaf))).toEqual(['revoked', 'revoked']);
});

test('so may an OCSP response, an address and a key to pin', () => {
  expect(verifyOcspResponse(bufferOf(ca.ocsp(client)), client.pem, ca.pem).status).toBe('good');
  expect(new VerifyParam().setIp(bufferOf([192, 0, 2, 1])).ip).toBe('192.0.2.1');
  const key = client.x509.publicKey.export({ type: 'spki', format: 'pem' });
  expect(publicKeyPin(bufferOf(key))).toBe(publicKeyPin(client.pem));
});

test('a detached ArrayBuffer holds no certificate', () => {
  const bytes = bufferOf(client.der);
  structuredClone(bytes, { transfer: [bytes] });
  expect(thrownBy(() => readCertificates(bytes)).code).toBe('ERR_X509_NOT_FOUND');
});
