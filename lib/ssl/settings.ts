// What a connection takes from its context when it is made. Never changed in place.
import type { CertHandle } from '../../binding.js';
import { checkFlags, invalidValue } from '../base/arguments.js';
import { allFlags, constants } from '../base/constants.js';
import type { Forward } from '../base/forward.js';
import { extendHistory } from '../verify/history.js';
import { idOf } from '../verify/policy.js';
import type { CertVerifyCallback, VerifyCallback } from '../verify/store-context.js';
import { ClientCaList } from './client-ca-list.js';
import type { ClientCertificate } from './client-certificate.js';
import type { Dane } from './dane.js';
import type { ClientCertCallback } from './identity.js';

type Ssl = Forward['Ssl'];

/** Judges the server's stapled OCSP response, which is null if it sent none. Only `true` accepts. */
export type StatusCallback = (ssl: Ssl, response: Buffer | null) => boolean;

export interface Settings {
  /** Null until `setVerify` is called. */
  readonly mode: number | null;
  readonly clientCertificate: ClientCertificate | null;
  readonly verify: VerifyCallback | null;
  readonly certVerify: CertVerifyCallback | null;
  readonly clientCert: ClientCertCallback | null;
  readonly status: StatusCallback | null;
  readonly postHandshakeAuth: boolean;
  /** -1 leaves Node's. */
  readonly securityLevel: number;
  readonly extraChain: readonly CertHandle[];
  readonly clientCas: ClientCaList;
  readonly dane: Dane | null;
  readonly history: string;
}

export const DEFAULT_SETTINGS: Settings = {
  mode: null,
  clientCertificate: null,
  verify: null,
  certVerify: null,
  clientCert: null,
  status: null,
  postHandshakeAuth: false,
  securityLevel: -1,
  extraChain: [],
  clientCas: ClientCaList.of([]),
  dane: null,
  history: '',
};

/** A callback enters the history as its source, which is the same in every cluster worker. */
function describe(value: unknown): unknown {
  if (Array.isArray(value)) return value.length;
  if (typeof value === 'function') return idOf(value);
  return typeof value === 'object' && value !== null ? value : String(value);
}

export function revise(
  settings: Settings,
  change: Partial<Settings>,
  ...mark: unknown[]
): Settings {
  const described = Object.entries(change).map(([name, value]) => [name, describe(value)]);
  return { ...settings, ...change, history: extendHistory(settings.history, described, ...mark) };
}

const MODE_FLAGS = allFlags('SSL_VERIFY_');

export function checkMode(value: unknown): number {
  const mode = checkFlags('mode', value, MODE_FLAGS, 'SSL_VERIFY_*');
  if (mode === constants.SSL_VERIFY_NONE || (mode & constants.SSL_VERIFY_PEER) !== 0) return mode;
  throw invalidValue('mode', 'SSL_VERIFY_NONE, or SSL_VERIFY_PEER with any other flags', mode);
}
