// How one watched file is doing: when it was last taken, what failed since, and what has expired.
import { codeOf, messageOf } from '../base/errors.js';
import type { SourceStatus } from '../verify/source-status.js';
import { expiredError, type Expiry, type FileContents, isoTime } from './contents.js';

type Failure = SourceStatus['lastError'];

function toFailure(problem: unknown): Failure {
  const code = codeOf(problem) ?? 'ERR_OPERATION_FAILED';
  return { code, message: messageOf(problem), time: isoTime(Date.now()) };
}

export class WatchedFile {
  readonly path: string;
  #contents: FileContents | undefined;
  /** Those that nobody has been told of, the earliest last. */
  #ahead: Expiry[] = [];
  #firstExpiry: number | undefined;
  #lastSuccess: number | undefined;
  #readFailure: Failure = null;
  #expiryFailure: Failure = null;

  constructor(path: string) {
    this.path = path;
  }

  get status(): SourceStatus {
    const failure = this.#readFailure ?? this.#expiryFailure;
    return {
      kind: 'file',
      location: this.path,
      lastSuccess: this.#lastSuccess === undefined ? null : isoTime(this.#lastSuccess),
      nextUpdate: this.#firstExpiry === undefined ? null : isoTime(this.#firstExpiry),
      lastError: failure && { ...failure },
    };
  }

  /**
   * Notes a reading: what is in force after it, if that is known, and what went wrong, if anything
   * did. It gives whether something else is in force than before.
   */
  noteReading(contents: FileContents | undefined, problem: unknown): boolean {
    const earlier = this.#contents;
    if (problem === undefined) {
      if (this.#readFailure || contents?.version !== earlier?.version)
        this.#lastSuccess = Date.now();
      this.#readFailure = null;
    } else {
      this.#readFailure = toFailure(problem);
    }
    if (contents === undefined) return false;
    this.#contents = contents;
    const isChanged = contents.digest !== earlier?.digest;
    if (isChanged) this.#expiryFailure = null;
    // Of the same contents, nothing is told twice. Another file's CRL may have taken over, though.
    const isTold = ({ time }: Expiry): boolean =>
      this.#expiryFailure !== null && time <= Date.parse(this.#expiryFailure.time);
    const expiries = contents.expiries.toSorted((one, other) => other.time - one.time);
    if (!expiries.some(isTold)) this.#expiryFailure = null;
    this.#ahead = expiries.filter((expiry) => !isTold(expiry));
    this.#firstExpiry = expiries.at(-1)?.time;
    return isChanged;
  }

  /** An error for each thing that has expired since the last call. */
  takeExpired(): Error[] {
    const errors: Error[] = [];
    for (
      let next = this.#ahead.at(-1);
      next && next.time <= Date.now();
      next = this.#ahead.at(-1)
    ) {
      this.#ahead.pop();
      errors.push(expiredError(next));
      this.#expiryFailure = toFailure(errors.at(-1));
    }
    return errors;
  }
}
