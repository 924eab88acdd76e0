// When to read: after the files have changed, and have then been left alone for a moment.
import { setTimeout as sleep } from 'node:timers/promises';
import { codedError, codeOf, messageOf } from '../base/errors.js';
import type { SourceStatus } from '../verify/source-status.js';
import type { Contents } from './contents.js';
import { concerns, type Versions } from './files.js';
import { nextPoll } from './poll-timer.js';
import { WatchedFile } from './watched-file.js';

const QUIET_MILLISECONDS = 200;
/** File times advance in steps, so a write just after another may leave them as they were. */
const CLOCK_STEP_MILLISECONDS = 20;
/** How long files that are at rest wait for the others. */
const PATIENT_ROUNDS = 3;
const MAX_ROUNDS = 25;

/** Files that were read, and are not yet in force. */
export interface Update {
  /** What was left out of it. */
  readonly problems: readonly unknown[];
  /** When the same files may give another result. Unset, never. */
  readonly expiry?: number;
  /** What the files have in force once it is applied. Unset, the same as before. */
  readonly contents?: Contents;
  /** Set if the files are sound, but what the context has is better. A first load allows that. */
  readonly isDeclined?: true;
  /** All or nothing. */
  apply(): void;
}

/** Files that are read together. */
export interface FileSet {
  /** For messages. */
  readonly name: string;
  /** As they were given to `watchFiles`, each once. */
  readonly paths: readonly string[];
  /** Whether `read` passes over files that changed between the last two scans, or since. */
  readonly isDivisible: boolean;
  /** Never rejects. What it gives changes whenever the files should be read again. */
  scan(): Promise<string>;
  /** Reads the files as the last scan found them. */
  read(): Promise<Update>;
}

/** Neither may throw. */
export interface Listener {
  onError(problem: unknown): void;
  onChange(paths: string[]): void;
}

export function describeVersions(versions: Versions | Error): string {
  if ('message' in versions) return versions.message;
  let text = '';
  for (const [file, version] of versions) text += `${file}\0${version}\0`;
  return text;
}

/** A failure of the system, such as EMFILE, can pass without any change to the file. */
const mayPass = (problem: unknown): boolean =>
  typeof (problem as { syscall?: unknown } | null)?.syscall === 'string' &&
  codeOf(problem) !== 'ENOENT';

export class Follower {
  readonly #files: FileSet;
  readonly #signal: AbortSignal | undefined;
  readonly #watched: readonly WatchedFile[];
  #listener: Listener | undefined;
  /** The scan that was last read in full, with or without success. */
  #taken: string | undefined;
  #readAgainAt = Infinity;
  #reported = new Set<string>();

  constructor(files: FileSet, signal: AbortSignal | undefined) {
    this.#files = files;
    this.#signal = signal;
    this.#watched = files.paths.map((path) => new WatchedFile(path));
  }

  get status(): SourceStatus[] {
    return this.#watched.map(({ status }) => status);
  }

  /** Throws on any problem, unless there is an earlier state to fall back on. */
  async readFirst(): Promise<Update> {
    const update = await this.#read(await this.#files.scan(), true);
    if (update.problems.length > 0 && !update.isDeclined) throw update.problems[0];
    return update;
  }

  /** `first` is what `readFirst` gave, and has been applied. Resolves when the signal aborts. */
  async follow(first: Update, listener: Listener): Promise<void> {
    this.#note(first);
    this.#listener = listener;
    this.#readAgainAt = first.expiry ?? Infinity;
    this.#report(first.problems);
    for (let isFirst = true; !this.#isStopped(); isFirst = false) {
      this.#reportExpired();
      await nextPoll(isFirst);
      if (this.#isStopped()) return;
      const state = await this.#files.scan();
      if (state !== this.#taken || Date.now() >= this.#readAgainAt) await this.#update(state);
    }
  }

  async #update(state: string): Promise<void> {
    const previous = this.#taken;
    let problems: readonly unknown[];
    this.#readAgainAt = Infinity;
    try {
      const update = await this.#read(state, false);
      this.#apply(update);
      this.#readAgainAt = update.expiry ?? Infinity;
      problems = update.problems;
    } catch (problem) {
      problems = [problem];
      this.#note({ problems });
    }
    if (this.#isStopped()) return;
    if (this.#taken !== previous) this.#reported.clear();
    if (problems.some(mayPass)) this.#readAgainAt = 0;
    this.#report(problems);
  }

  #report(problems: readonly unknown[]): void {
    const untold = problems.filter((problem) => !this.#reported.has(messageOf(problem)));
    this.#reported = new Set(problems.map(messageOf));
    for (const problem of untold) this.#listener?.onError(problem);
  }

  /** A key's file and its certificate's share what expires, and it is told once. */
  #reportExpired(): void {
    const errors = this.#watched.flatMap((file) => file.takeExpired());
    if (errors.length === 0) return;
    const distinct = new Map(errors.map((error) => [error.message, error]));
    for (const error of distinct.values()) this.#listener?.onError(error);
  }

  #note({ problems, contents }: Pick<Update, 'problems' | 'contents'>): void {
    const changed = this.#watched.filter((file) => {
      const isItsOwn = (problem: unknown): boolean =>
        contents === undefined || concerns(problem, file.path);
      return file.noteReading(contents?.get(file.path), problems.findLast(isItsOwn));
    });
    if (changed.length > 0) this.#listener?.onChange(changed.map(({ path }) => path));
  }

  #isStopped(): boolean {
    return this.#signal?.aborted === true;
  }

  /** Gives what was read, or failed to be, while no file changed. */
  async #read(scanned: string, isFirst: boolean): Promise<Update> {
    let state = scanned;
    const isUnchanged = async (): Promise<boolean> => {
      const earlier = state;
      state = await this.#files.scan();
      return state === earlier;
    };
    for (let round = 1; round <= MAX_ROUNDS; round++) {
      const quiet = isFirst && round === 1 ? CLOCK_STEP_MILLISECONDS : QUIET_MILLISECONDS;
      await sleep(quiet, undefined, { ref: isFirst });
      this.#signal?.throwIfAborted();
      if (await isUnchanged()) {
        const reading = this.#files.read();
        await Promise.allSettled([reading]);
        if (await isUnchanged()) {
          this.#taken = state;
          return reading;
        }
      }
      // A long download must not keep another file's revocation out. Problems wait for a full read.
      if (!isFirst && round >= PATIENT_ROUNDS && this.#files.isDivisible) {
        this.#taken = undefined;
        this.#apply(await this.#files.read());
      }
    }
    const message = `${this.#files.name} could not be read, because the writing does not stop`;
    throw codedError('ERR_FILES_UNSETTLED', message);
  }

  #apply(update: Update): void {
    this.#signal?.throwIfAborted();
    update.apply();
    this.#note(update);
  }
}
