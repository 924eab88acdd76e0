import { types } from 'node:util';
import type { KeyObject } from 'node:crypto';
import type tls from 'node:tls';
import { checkOptions, invalidReturn, invalidType, unusableOption } from '../base/arguments.js';
import type { Forward } from '../base/forward.js';
import { type Certs, readCertificates } from '../x509/read.js';
import { NodeContext } from './node-context.js';

type Ssl = Forward['Ssl'];

/** A private key, and its certificate followed by any intermediates. */
export interface Identity {
  /** PEM, or a key object. */
  key: string | Buffer | KeyObject;
  /** The key's certificate first. */
  cert: Certs;
  /** Unset, the key must not be encrypted. */
  passphrase?: string;
}

/** A private key and its certificates in one PKCS #12 file. */
export interface PfxIdentity {
  /** As `tls.createSecureContext` takes it. */
  pfx: NonNullable<tls.SecureContextOptions['pfx']>;
  /** Unset, the empty one. */
  passphrase?: string;
}

/** Answers a server's request for a certificate. Null declines it. */
export type ClientCertCallback = (ssl: Ssl) => Identity | null | PromiseLike<Identity | null>;

/** Node reads the key, so that it takes the same forms and gives the same errors as elsewhere. */
export function identityOptions(
  identity: Partial<Identity & PfxIdentity>,
): tls.SecureContextOptions {
  const { key, cert, pfx, passphrase } = checkOptions('identity', identity);
  if (pfx !== undefined) {
    if (key !== undefined || cert !== undefined)
      throw unusableOption('pfx', 'excludes key and cert');
    return { pfx, passphrase };
  }
  if (!key) throw invalidType('key', 'a private key', key);
  return {
    key: types.isKeyObject(key) ? key.export({ type: 'pkcs8', format: 'pem' }) : key,
    cert: readCertificates(cert as Certs).join(''),
    passphrase,
  };
}

export function loadChosenIdentity(identity: unknown): NodeContext | null {
  if (identity === null) return null;
  if (typeof identity !== 'object') {
    throw invalidReturn('The client certificate callback', '{ key, cert } or null', identity);
  }
  return new NodeContext(identityOptions(identity));
}
