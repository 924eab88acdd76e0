import {
  checkOptionalFunction,
  checkOptions,
  checkSignal,
  invalidType,
  invalidValue,
  unusableOption,
} from '../base/arguments.js';
import { abortError, messageOf, warn } from '../base/errors.js';
import { toPath } from '../base/location.js';
import { constants, type Location, SslContext } from '../core.js';
import { type FileSet, Follower, type Update } from './follower.js';
import { IdentityFiles } from './identity-files.js';
import { TrustFiles } from './trust-files.js';
import { TrustLocation } from './trust-location.js';

/** The files for {@link watchFiles} to follow. At least one must be given. */
export interface WatchOptions {
  /** Certificates to trust, and any CRLs among them. */
  caFile?: Location;
  /** A directory of hash links (see `rehash`) to certificates and CRLs. All of them are read. */
  caPath?: Location;
  /**
   * CRLs. As with the `crl` option, every certificate of a chain then needs one, unless the context
   * or its store has `X509_V_FLAG_CRL_CHECK` already.
   */
  crlFile?: Location;
  /** The private key, in PEM. It needs `certFile`. Unset, the context keeps its identity. */
  keyFile?: Location;
  /** The key's certificate, followed by any intermediates. It needs `keyFile`. */
  certFile?: Location;
  /** For `keyFile`. Unset, the key must not be encrypted. */
  passphrase?: string;
  /** Ends the watching; what was last read stays in force. Unset, it lasts as long as the process. */
  signal?: AbortSignal;
  /** Hears of each update that is not taken. Unset, `OPENSSL_VERIFY_WATCH_FAILED` is emitted. */
  onError?: (error: Error) => void;
}

const TRUST_OPTIONS = ['caFile', 'caPath', 'crlFile'] as const;
const OPTIONS = [
  ...TRUST_OPTIONS,
  'keyFile',
  'certFile',
  'passphrase',
  'signal',
  'onError',
] as const;

function identityFilesOf(context: SslContext, options: WatchOptions): FileSet[] {
  const { keyFile, certFile, passphrase } = options;
  if (keyFile === undefined) {
    if (certFile !== undefined) throw unusableOption('certFile', 'needs keyFile');
    if (passphrase !== undefined) throw unusableOption('passphrase', 'needs keyFile');
    return [];
  }
  if (certFile === undefined) throw unusableOption('keyFile', 'needs certFile');
  const [key, cert] = [toPath('keyFile', keyFile), toPath('certFile', certFile)];
  return [new IdentityFiles(context, key, cert, passphrase)];
}

function trustFilesOf(context: SslContext, options: WatchOptions): FileSet[] {
  const locations = TRUST_OPTIONS.flatMap((option) => {
    const location = options[option];
    return location === undefined ? [] : [new TrustLocation(option, toPath(option, location))];
  });
  return locations.length === 0 ? [] : [new TrustFiles(context, locations)];
}

function requireCrls(context: SslContext): void {
  const { X509_V_FLAG_CRL_CHECK: CHECK, X509_V_FLAG_CRL_CHECK_ALL: ALL } = constants;
  const isChosen = ((context.param.flags | context.store.param.flags) & CHECK) !== 0;
  // On the context in any case, where it outlasts a change of store.
  context.param.setFlags(isChosen ? CHECK : CHECK | ALL);
}

function reporterFor(onError: ((error: Error) => unknown) | undefined): (problem: unknown) => void {
  const warnOf = (cause: unknown): void => {
    const message = `watchFiles keeps what it had: ${messageOf(cause)}`;
    warn('OPENSSL_VERIFY_WATCH_FAILED', message, { cause });
  };
  if (onError === undefined) return warnOf;
  return (problem) => {
    // An onError that throws or rejects must not end the watching.
    new Promise((resolve) => {
      resolve(onError(problem as Error));
    }).catch((thrown: unknown) => {
      const message = `onError threw "${messageOf(thrown)}" on hearing: ${messageOf(problem)}`;
      warn('OPENSSL_VERIFY_WATCH_FAILED', message, { cause: thrown });
    });
  };
}

/**
 * Loads the files into `context`, then follows them. A change is in force for new connections
 * within two seconds, however it was written. One that is broken, an older CRL, or a key that does
 * not match its certificate leaves the old state in force and is reported. Whatever else the
 * context and its store hold stays as it is. The watching does not keep the process alive.
 *
 * It resolves after the first load. If it rejects, nothing has changed and nothing is watched.
 *
 * @throws the file system's errors, such as `ENOENT`; those of `X509Store.loadFile` and
 *   `SslContext.setIdentity`; `ERR_FILES_UNSETTLED` if the files never stop changing; `ABORT_ERR`;
 *   `ERR_INVALID_ARG_TYPE` and `ERR_INVALID_ARG_VALUE`.
 */
export async function watchFiles(context: SslContext, options: WatchOptions): Promise<void> {
  if (!(context instanceof SslContext)) throw invalidType('context', 'an SslContext', context);
  const given = checkOptions('options', options, OPTIONS);
  const signal = checkSignal(given.signal);
  const report = reporterFor(checkOptionalFunction('onError', given.onError));
  // The identity first, since it alone can fail when it is applied.
  const sets = [...identityFilesOf(context, given), ...trustFilesOf(context, given)];
  if (sets.length === 0)
    throw invalidValue('caFile, caPath, crlFile or keyFile', 'given', undefined);

  const followers = sets.map((files) => new Follower(files, signal));
  const updates: Update[] = [];
  try {
    for (const follower of followers) updates.push(await follower.readFirst());
    signal?.throwIfAborted();
  } catch (error) {
    throw signal?.aborted ? abortError(signal) : error;
  }
  for (const update of updates) update.apply();
  if (given.crlFile !== undefined) requireCrls(context);
  for (const follower of followers) void follower.follow(report);
}
