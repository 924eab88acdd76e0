// Trust stores as Java keeps them: JKS, JCEKS and PKCS#12.
import { messageOf } from '../base/errors.js';
import { native } from '../base/native.js';
import { type Block, CERTIFICATE, CRL, malformed, NO_DATA, PKCS12, unusable } from './block.js';
import { bytesOf } from './der.js';
import { MAX_BLOCKS, overLimit } from './limits.js';

const JKS = 0xfeedfeed;
const JCEKS = 0xcececece;
const KEY_ENTRY = 1;
const CERTIFICATE_ENTRY = 2;
const SECRET_ENTRY = 3;
const DATE_BYTES = 8;
const DIGEST_BYTES = 20;

const KEYTOOL = 'keytool -list -rfc -keystore FILE';
const OPENSSL = 'openssl pkcs12 -nokeys -in FILE';

const PKCS12_OBSTACLES = {
  key: `with a key (give it to the pfx option, or convert it with ${OPENSSL})`,
  password: `with a password (give it to the pfx option, or convert it with ${OPENSSL} or ${KEYTOOL})`,
  cipher: `with a password or an old cipher (convert it with ${OPENSSL} -legacy or ${KEYTOOL})`,
  iterations: `that takes too long to open (convert it with ${OPENSSL})`,
};

export function isJavaKeyStore(bytes: Buffer): boolean {
  return bytes.length >= 4 && [JKS, JCEKS].includes(bytes.readUInt32BE(0));
}

/**
 * The trusted entries of a JKS or JCEKS file. They are not encrypted. The final digest takes the
 * password, and goes unchecked as it does in Java when none is given.
 */
export function javaKeyStoreBlocks(bytes: Buffer, source: string): Block[] {
  const blocks: Block[] = [];
  let offset = 4;
  const damaged = (): Error =>
    malformed(
      { source, number: blocks.length + 1 },
      `is truncated or damaged, in a Java key store (try ${KEYTOOL})`,
    );
  const take = (length: number): Buffer => {
    if (length > bytes.length - offset) throw damaged();
    return bytes.subarray(offset, (offset += length));
  };
  const integer = (): number => take(4).readUInt32BE();
  const text = (): Buffer => take(take(2).readUInt16BE());
  const version = integer();
  const certificate = (): Buffer => {
    if (version === 2) text();
    return take(integer());
  };

  const count = integer();
  if (version !== 1 && version !== 2) throw damaged();
  if (count > MAX_BLOCKS) throw overLimit(source, MAX_BLOCKS, 'blocks');
  for (let number = 1; number <= count; number++) {
    const tag = integer();
    // Such an entry is a serialized object, whose end cannot be found without reading it.
    if (tag === SECRET_ENTRY) {
      return unusable(source, `a Java key store with a secret key (convert it with ${KEYTOOL})`);
    }
    text();
    take(DATE_BYTES);
    if (tag === CERTIFICATE_ENTRY) {
      blocks.push({ kind: CERTIFICATE, der: certificate(), source, number, isUnordered: true });
    } else if (tag === KEY_ENTRY) {
      take(integer());
      for (let length = integer(); length > 0; length--) certificate();
      const kind = `a private key in a Java key store (${KEYTOOL} prints its certificates)`;
      blocks.push({ kind, der: NO_DATA, source, number });
    } else {
      throw damaged();
    }
  }
  if (bytes.length - offset !== DIGEST_BYTES) throw damaged();
  return count > 0 ? blocks : unusable(source, 'an empty Java key store');
}

/** The contents of a PKCS#12 file that has no password and no key. */
export function pkcs12Blocks(file: Block, maxIterations: number): Block[] {
  let contents;
  try {
    contents = native.unpackPkcs12(file.der, maxIterations);
  } catch (cause) {
    throw malformed(file, `is not a readable PKCS#12 file: ${messageOf(cause)}`, { cause });
  }
  if (typeof contents === 'string') {
    return [{ ...file, kind: `${PKCS12} ${PKCS12_OBSTACLES[contents]}` }];
  }
  const bundle: Block = { ...file, isUnordered: true };
  const blocks = [
    ...contents.certs.map((der) => ({ ...bundle, kind: CERTIFICATE, der: bytesOf(der) })),
    ...contents.crls.map((der) => ({ ...file, kind: CRL, der })),
  ];
  return blocks.length > 0 ? blocks : [{ ...file, kind: 'an empty PKCS#12 file' }];
}
