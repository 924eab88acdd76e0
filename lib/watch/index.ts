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
import { contextInternals, type ContextState } from '../ssl/context-state.js';
import type { SourceStatus } from '../verify/source-status.js';
import { type FileSet, Follower, type Listener, type Update } from './follower.js';
import { IdentityFiles, type IdentityPaths } from './identity-files.js';
import { TrustFiles } from './trust-files.js';
import { TrustLocation } from './trust-location.js';

/** The files for {@link watchFiles} to follow. At least one must be given. */
export interface WatchOptions {
  /** Certificates to trust, and any CRLs among them. */
  caFile?: Location | undefined;
  /** A directory of hash links (see `rehash`) to certificates and CRLs. All of them are read. */
  caPath?: Location | undefined;
  /**
   * CRLs. As with the `crl` option, every certificate below the root then needs one, unless the context
   * or its store has `X509_V_FLAG_CRL_CHECK` already.
   */
  crlFile?: Location | undefined;
  /**
   * The private key, in PEM, or a list with one of each type, such as RSA and ECDSA. It needs
   * `certFile`. Without it or `pfxFile`, the context keeps its identity.
   */
  keyFile?: Location | readonly Location[] | undefined;
  /** For each key, its certificate followed by any intermediates. It may be the key's own file. */
  certFile?: Location | readonly Location[] | undefined;
  /** A key and its chain in PKCS #12, or a list with one of each type. */
  pfxFile?: Location | readonly Location[] | undefined;
  /** For `keyFile` and `pfxFile`. Unset, they must need none. */
  passphrase?: string | undefined;
  /** Ends the watching; what was last read stays in force. Unset, it lasts as long as the process. */
  signal?: AbortSignal | undefined;
  /**
   * Hears of each update that is not taken, and of a certificate or CRL that expires while it is in
   * force. Unset, `OPENSSL_VERIFY_WATCH_FAILED` is emitted.
   */
  onError?: ((error: Error) => void) | undefined;
  /**
   * Hears of each change once it is in force, with the full paths of the files that brought it. The
   * first load is none, and neither is a file written again with the same contents.
   */
  onChange?: ((paths: string[]) => void) | undefined;
}

const TRUST_OPTIONS = ['caFile', 'caPath', 'crlFile'] as const;
const OPTIONS = [
  ...TRUST_OPTIONS,
  'keyFile',
  'certFile',
  'pfxFile',
  'passphrase',
  'signal',
  'onError',
  'onChange',
] as const;

function identityFilesOf(context: ContextState, options: WatchOptions): FileSet[] {
  const pathsOf = (option: keyof IdentityPaths): string[] => {
    const locations = [options[option] ?? []].flat();
    if (locations.length === 0 && options[option] !== undefined) {
      throw unusableOption(option, 'is an empty list');
    }
    return locations.map((location) => toPath(option, location));
  };
  const [keyFile, certFile, pfxFile] = [
    pathsOf('keyFile'),
    pathsOf('certFile'),
    pathsOf('pfxFile'),
  ];
  if (keyFile.length !== certFile.length) {
    const [given, lacking] =
      keyFile.length > certFile.length ? ['keyFile', 'certFile'] : ['certFile', 'keyFile'];
    throw unusableOption(given, `needs ${lacking}, one for each; one file may be named for both`);
  }
  if (keyFile.length + pfxFile.length > 0) {
    return [new IdentityFiles(context, { keyFile, certFile, pfxFile }, options.passphrase)];
  }
  if (options.passphrase === undefined) return [];
  throw unusableOption('passphrase', 'needs keyFile or pfxFile');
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

function warnOf(message: string, cause: unknown): void {
  warn('OPENSSL_VERIFY_WATCH_FAILED', message, { cause });
}

/** A callback that throws or rejects must not end the watching. */
function callSafely(name: string, subject: string, call: () => unknown): void {
  new Promise((resolve) => {
    resolve(call());
  }).catch((thrown: unknown) => {
    warnOf(`${name} threw "${messageOf(thrown)}" on hearing: ${subject}`, thrown);
  });
}

function listenerFor(options: WatchOptions): Listener {
  const onError = checkOptionalFunction<(error: Error) => unknown>('onError', options.onError);
  const onChange = checkOptionalFunction<(paths: string[]) => unknown>(
    'onChange',
    options.onChange,
  );
  return {
    onError(problem) {
      if (onError) callSafely('onError', messageOf(problem), () => onError(problem as Error));
      else warnOf(`watchFiles keeps what it had: ${messageOf(problem)}`, problem);
    },
    onChange(paths) {
      if (onChange) callSafely('onChange', `${paths.join(', ')} changed`, () => onChange(paths));
    },
  };
}

/**
 * Loads the files into `context`, then follows them. A change is in force for new connections
 * within two seconds, however it was written. One that is broken, an older CRL, a key that does
 * not match its certificate, or a certificate that has expired or is not valid yet leaves the old
 * state in force and is reported. Whatever else the context and its store hold stays as it is. The
 * watching does not keep the process alive.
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
  const listener = listenerFor(given);
  const state = contextInternals.of(context);
  // The identity first, since it alone can fail when it is applied.
  const sets = [...identityFilesOf(state, given), ...trustFilesOf(context, given)];
  if (sets.length === 0)
    throw invalidValue('caFile, caPath, crlFile, keyFile or pfxFile', 'given', undefined);

  const loaded = new Map<Follower, Update>();
  try {
    for (const files of sets) {
      const follower = new Follower(files, signal);
      loaded.set(follower, await follower.readFirst());
    }
    signal?.throwIfAborted();
  } catch (error) {
    throw signal?.aborted ? abortError(signal) : error;
  }
  for (const update of loaded.values()) update.apply();
  if (given.crlFile !== undefined) requireCrls(context);

  const followers = [...loaded.keys()];
  const status = (): SourceStatus[] =>
    signal?.aborted ? [] : followers.flatMap((each) => each.status);
  state.watchers.add(status);
  const following = [...loaded].map(([follower, update]) => follower.follow(update, listener));
  void Promise.all(following).then(() => state.watchers.delete(status));
}
