import { KeyObject } from 'node:crypto';
import { checkOptions, invalidReturn, invalidType } from '../base/arguments.js';
import { type Certs, readCertificates } from '../x509/read.js';
import { NodeContext } from './node-context.js';
import type { Ssl } from './ssl.js';

/** A private key, and its certificate followed by any intermediates. */
export interface Identity {
  /** PEM, or a key object. */
  key: string | Buffer | KeyObject;
  cert: Certs;
  passphrase?: string;
}

/** Answers a server's request for a certificate. Null declines it. */
export type ClientCertCallback = (ssl: Ssl) => Identity | null | PromiseLike<Identity | null>;

/** Node reads the key, so that it takes the same forms and gives the same errors as elsewhere. */
export function loadIdentity(identity: unknown): NodeContext | null {
  if (identity === null) return null;
  if (typeof identity !== 'object') {
    throw invalidReturn('The client certificate callback', '{ key, cert } or null', identity);
  }
  const { key, cert, passphrase } = checkOptions('identity', identity as Partial<Identity>);
  if (!key) throw invalidType('key', 'a private key', key);
  return new NodeContext({
    key: key instanceof KeyObject ? key.export({ type: 'pkcs8', format: 'pem' }) : key,
    cert: readCertificates(cert as Certs).join(''),
    passphrase,
  });
}
