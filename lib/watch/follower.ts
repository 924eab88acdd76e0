// When to read: after the files have changed, and have then been left alone for a moment.
import { setTimeout as sleep } from 'node:timers/promises';
import { codedError, codeOf, messageOf } from '../base/errors.js';
import type { Versions } from './files.js';

const POLL_MILLISECONDS = 500;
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
  /** All or nothing. */
  apply(): void;
}

/** Files that are read together. */
export interface FileSet {
  /** For messages. */
  readonly name: string;
  /** Whether `read` passes over files that changed between the last two scans, or since. */
  readonly isDivisible: boolean;
  /** Never rejects. What it gives changes whenever the files should be read again. */
  scan(): Promise<string>;
  /** Reads the files as the last scan found them. */
  read(): Promise<Update>;
}

export function describeVersions(versions: Versions | Error): string {
  return 'message' in versions ? versions.message : JSON.stringify([...versions]);
}

/** A failure of the system, such as EMFILE, can pass without any change to the file. */
const mayPass = (problem: unknown): boolean =>
  typeof (problem as { syscall?: unknown } | null)?.syscall === 'string' &&
  codeOf(problem) !== 'ENOENT';

export class Follower {
  readonly #files: FileSet;
  readonly #signal: AbortSignal | undefined;
  /** The scan that was last read in full, with or without success. */
  #taken: string | undefined;
  #readAgainAt = Infinity;
  #reported = new Set<string>();

  constructor(files: FileSet, signal: AbortSignal | undefined) {
    this.#files = files;
    this.#signal = signal;
  }

  /** Throws on any problem, since there is no earlier state to fall back on. */
  async readFirst(): Promise<Update> {
    const update = await this.#read(await this.#files.scan(), true);
    if (update.problems.length > 0) throw update.problems[0];
    return update;
  }

  /** Resolves when the signal aborts. */
  async follow(report: (problem: unknown) => void): Promise<void> {
    while (await this.#pause(POLL_MILLISECONDS, false)) {
      const previous = this.#taken;
      const problems = await this.#poll().catch((problem: unknown) => [problem]);
      if (this.#signal?.aborted) return;
      if (problems === undefined) continue;
      if (this.#taken !== previous) this.#reported.clear();
      if (problems.some(mayPass)) this.#readAgainAt = 0;
      const untold = problems.filter((problem) => !this.#reported.has(messageOf(problem)));
      this.#reported = new Set(problems.map(messageOf));
      for (const problem of untold) report(problem);
    }
  }

  /** Undefined if there was nothing to do. */
  async #poll(): Promise<readonly unknown[] | undefined> {
    const state = await this.#files.scan();
    if (state === this.#taken && Date.now() < this.#readAgainAt) return undefined;
    this.#readAgainAt = Infinity;
    const update = await this.#read(state, false);
    this.#apply(update);
    this.#readAgainAt = update.expiry ?? Infinity;
    return update.problems;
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
      await this.#pause(quiet, isFirst);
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
  }

  /** False once the signal has aborted. */
  #pause(milliseconds: number, ref: boolean): Promise<boolean> {
    return sleep(milliseconds, true, { ref, signal: this.#signal }).catch(() => false);
  }
}
