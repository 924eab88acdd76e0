// A PKCS#12 file of the user's own, with its key. Its cost is not limited, so no stranger's belongs here.
import { createPrivateKey, type KeyObject, type X509Certificate } from 'node:crypto';
import { codedError, messageOf } from '../base/errors.js';
import { native } from '../base/native.js';
import { PKCS12 } from '../encoding/block.js';
import { kindOfDer, looksLikeDer } from '../encoding/der.js';
import { toCertificate } from './certificate.js';

export interface Pfx {
  /** The key's certificate first, if the file has both. */
  readonly certs: X509Certificate[];
  readonly key: KeyObject | null;
}

export const isPfx = (bytes: Buffer): boolean => looksLikeDer(bytes) && kindOfDer(bytes) === PKCS12;

/** Throws `ERR_PFX_PASSPHRASE`, `ERR_PFX_CIPHER` or `ERR_X509_MALFORMED`. */
export function readPfx(bytes: Buffer, passphrase = ''): Pfx {
  let contents;
  try {
    contents = native.parsePkcs12(bytes, passphrase);
  } catch (cause) {
    const message = `it is not a readable PKCS#12 file: ${messageOf(cause)}`;
    throw codedError('ERR_X509_MALFORMED', message, { cause });
  }
  if (contents === 'password') {
    throw codedError('ERR_PFX_PASSPHRASE', 'it is a PKCS#12 file that needs its passphrase');
  }
  if (contents === 'cipher') {
    throw codedError(
      'ERR_PFX_CIPHER',
      'it is a PKCS#12 file with a cipher or a kind of key that this Node.js lacks, or is ' +
        'damaged; for an old cipher such as RC2, convert it with openssl pkcs12 -legacy',
    );
  }
  const { certs, key } = contents;
  return {
    certs: certs.map(toCertificate),
    key: key && createPrivateKey({ key, format: 'der', type: 'pkcs8' }),
  };
}
