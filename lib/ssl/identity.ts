// From the forms in which users give keys and certificates to a context that holds them.
import type { KeyObject, X509Certificate } from 'node:crypto';
import type tls from 'node:tls';
import { types } from 'node:util';
import { checkOptions, invalidReturn, invalidType, unusableOption } from '../base/arguments.js';
import { codedError } from '../base/errors.js';
import type { Forward } from '../base/forward.js';
import { native } from '../base/native.js';
import { PARAMETERS, PRIVATE_KEY } from '../encoding/block.js';
import { toCertificate } from '../x509/certificate.js';
import { type Certs, parseChain, readBlocks, WANT_CERTS, type Wanted } from '../x509/read.js';
import { explainIdentityError, wrongOrder } from './identity-errors.js';
import { NodeContext } from './node-context.js';

type Ssl = Forward['Ssl'];
type Key = string | Buffer | KeyObject;

/** A private key, and its certificate followed by any intermediates. */
export interface Identity {
  /** PEM, or a key object. A list holds one key of each type, such as RSA and ECDSA. */
  key: Key | readonly (Key | tls.KeyObject)[];
  /** The key's certificate first. With several keys, a list with one chain for each. */
  cert: Certs;
  /** Unset, the key must not be encrypted. */
  passphrase?: string | undefined;
}

/** A private key and its certificates in one PKCS #12 file. */
export interface PfxIdentity {
  /** As `tls.createSecureContext` takes it. */
  pfx: NonNullable<tls.SecureContextOptions['pfx']>;
  /** Unset, the empty one. */
  passphrase?: string | undefined;
}

/** A certificate for a key that the context has already, or that an engine holds. */
export interface KeylessIdentity extends Pick<
  tls.SecureContextOptions,
  'privateKeyEngine' | 'privateKeyIdentifier'
> {
  /** The key's certificate first. If the context has several keys, one chain or a list of them. */
  cert: Certs;
}

/** Answers a server's request for a certificate. Null declines it. */
export type ClientCertCallback = (ssl: Ssl) => Identity | null | PromiseLike<Identity | null>;

export type AnyIdentity = Partial<Identity & PfxIdentity & KeylessIdentity>;

const MEMBERS = [
  'key',
  'cert',
  'pfx',
  'passphrase',
  'privateKeyEngine',
  'privateKeyIdentifier',
] as const;

/** One file may hold the key too, after the curve's parameters or before those for DH. */
const WANT_OWN_CHAIN: Wanted = {
  ...WANT_CERTS,
  taken: [...WANT_CERTS.taken, PRIVATE_KEY, PARAMETERS],
};

const listOf = (value: unknown): unknown[] => (value === undefined ? [] : [value].flat());

function readOwnChain(certs: unknown): X509Certificate[] {
  const inputs = listOf(certs).map((each) =>
    ArrayBuffer.isView(each) ? Buffer.from(each.buffer, each.byteOffset, each.byteLength) : each,
  );
  const blocks = readBlocks(inputs.length > 1 ? inputs : inputs[0], 'cert', WANT_OWN_CHAIN);
  const own = blocks.filter(({ kind }) => WANT_CERTS.taken.includes(kind));
  return parseChain(own, 'cert').map((cert) => toCertificate(native.certificateDer(cert)));
}

/** For one key, a list is the parts of one chain. */
const readChains = (cert: unknown, keyCount: number): X509Certificate[][] =>
  (keyCount > 1 ? listOf(cert) : [cert]).map(readOwnChain);

const toPem = (key: unknown): unknown =>
  types.isKeyObject(key) ? key.export({ type: 'pkcs8', format: 'pem' }) : key;

/** Node reads the keys, so that they take the same forms and give the same errors as elsewhere. */
function loadWithKeys(identity: AnyIdentity, ciphers?: string): NodeContext {
  const { key, cert, pfx, passphrase, privateKeyEngine, privateKeyIdentifier } = identity;
  const keys = listOf(key);
  const keyCount = keys.length + listOf(privateKeyIdentifier).length;
  const hasChains = keyCount > 0 || cert !== undefined || listOf(pfx).length === 0;
  if (hasChains && (keyCount === 0 || !keys.every(Boolean))) {
    throw invalidType('key', 'a private key', key);
  }
  const options = {
    key: key && (keys.map(toPem) as tls.KeyObject[]),
    cert: hasChains ? readChains(cert, keyCount).map((chain) => chain.join('')) : undefined,
    ...{ pfx, passphrase, privateKeyEngine, privateKeyIdentifier, ciphers },
  };
  const loaded = new NodeContext(options);
  // OpenSSL passes over a key without a certificate of its type, and keeps one pair of each type.
  if (loaded.chains.length === keyCount + listOf(pfx).length) return loaded;
  const why = 'needs a matching certificate for each key, and keys of different types';
  throw explainIdentityError(unusableOption(hasChains ? 'key' : 'pfx', why), options);
}

/** That would renew nothing, and peers that lack the intermediates would start to refuse us. */
function checkKeepsIntermediates(chain: X509Certificate[], inUse: X509Certificate[]): void {
  if (chain.length > 1 || inUse.length === 1) return;
  if (chain[0]?.fingerprint256 !== inUse[0]?.fingerprint256) return;
  const why = 'is the one in use, less its intermediates; add them, or give the key too';
  throw unusableOption('cert', why);
}

/** A key that gets no new chain keeps the one that it has. */
function loadForKeysOf(inUse: NodeContext, cert: Certs, ciphers: string): NodeContext {
  const chains = inUse.chains;
  const slotOf = ({ publicKey }: X509Certificate): number =>
    chains.findIndex(([leaf]) => leaf?.publicKey.equals(publicKey));
  for (const chain of readChains(cert, chains.length)) {
    const slots = chain.map(slotOf);
    const [slot = -1] = slots;
    if (slot < 0) {
      const at = slots.findIndex((each) => each >= 0);
      const why = at < 0 ? 'The certificate is not for a key in use; give its key' : wrongOrder(at);
      throw codedError('ERR_OSSL_X509_KEY_VALUES_MISMATCH', why);
    }
    checkKeepsIntermediates(chain, chains[slot] ?? []);
    chains[slot] = chain;
  }
  const options = { cert: chains.map((chain) => chain.join('')), ciphers };
  return new NodeContext(options, undefined, inUse);
}

/** What is to replace `inUse`. Its keys and signatures must reach `securityLevel`. */
export function loadRenewal(
  given: AnyIdentity,
  inUse: NodeContext,
  securityLevel: number,
): NodeContext {
  const identity = checkOptions('identity', given, MEMBERS);
  const { key, cert, pfx, privateKeyIdentifier } = identity;
  const ciphers = `DEFAULT:@SECLEVEL=${securityLevel}`;
  const hasKey = (key ?? pfx ?? privateKeyIdentifier) !== undefined;
  return hasKey || cert === undefined || !inUse.hasIdentity
    ? loadWithKeys(identity, ciphers)
    : loadForKeysOf(inUse, cert, ciphers);
}

export function loadChosenIdentity(identity: unknown): NodeContext | null {
  if (identity === null) return null;
  if (typeof identity !== 'object') {
    throw invalidReturn('The client certificate callback', '{ key, cert } or null', identity);
  }
  return loadWithKeys(checkOptions('identity', identity));
}
