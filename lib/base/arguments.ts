import { inspect, types } from 'node:util';
import { codedError, type CodedError } from './errors.js';

/** The longest delay that a timer can hold. */
export const MAX_MILLISECONDS = 2 ** 31 - 1;

// An object is never shown: it may be a private key.
function show(value: unknown): string {
  if (typeof value === 'function') return 'a function';
  if (types.isPromise(value)) return 'a Promise';
  if (typeof value === 'object' && value !== null) return 'an object';
  return inspect(value, { maxStringLength: 80 });
}

function mismatch(code: string, subject: string, wanted: string, value: unknown): CodedError {
  const Type = code === 'ERR_OUT_OF_RANGE' ? RangeError : TypeError;
  return codedError(code, `${subject} ${wanted}; got ${show(value)}`, undefined, Type);
}

export function invalidType(name: string, wanted: string, value: unknown): CodedError {
  return mismatch('ERR_INVALID_ARG_TYPE', `${name} must be`, wanted, value);
}

export function invalidValue(name: string, wanted: string, value: unknown): CodedError {
  return mismatch('ERR_INVALID_ARG_VALUE', `${name} must be`, wanted, value);
}

/** For an option that could only be passed over. */
export function unusableOption(name: string, why: string): CodedError {
  return codedError('ERR_INVALID_ARG_VALUE', `The ${name} option ${why}`, undefined, TypeError);
}

/** Keeps a promise that nobody will wait for from ending the process when it rejects. */
export function disregard(value: unknown): void {
  if (types.isPromise(value)) value.catch(() => undefined);
}

export function invalidReturn(callback: string, wanted: string, value: unknown): CodedError {
  disregard(value);
  return mismatch('ERR_INVALID_RETURN_VALUE', `${callback} must return`, wanted, value);
}

export function returnedBoolean(callback: string, value: unknown): boolean {
  if (typeof value !== 'boolean') throw invalidReturn(callback, 'a boolean', value);
  return value;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === 'function';
}

export function checkBoolean(name: string, value: unknown): boolean {
  if (typeof value !== 'boolean') throw invalidType(name, 'a boolean', value);
  return value;
}

export function checkInteger(name: string, value: unknown, min: number, max: number): number {
  if (typeof value !== 'number') throw invalidType(name, 'a number', value);
  if (!Number.isInteger(value) || value < min || value > max) {
    const wanted = `an integer from ${min} to ${max}`;
    throw mismatch('ERR_OUT_OF_RANGE', `${name} must be`, wanted, value);
  }
  return value;
}

export function checkCount(name: string, value: unknown, min = 0): number {
  return checkInteger(name, value, min, 2 ** 31 - 1);
}

export function checkMilliseconds(name: string, value: unknown): number {
  return checkInteger(name, value, 1, MAX_MILLISECONDS);
}

export function checkFlags(name: string, value: unknown, known: number, family: string): number {
  const flags = checkCount(name, value);
  if ((flags & ~known) !== 0) throw invalidValue(name, `made of ${family} flags`, value);
  return flags;
}

/** OpenSSL takes an empty string to mean "no check", and stops reading at a NUL. */
export function checkText(name: string, value: unknown): string {
  if (typeof value !== 'string') throw invalidType(name, 'a string', value);
  if (value === '' || value.includes('\0')) {
    throw invalidValue(name, 'a non-empty string without NUL', value);
  }
  return value;
}

export function checkFunction<T>(name: string, value: T): T {
  if (typeof value !== 'function') throw invalidType(name, 'a function', value);
  return value;
}

export function checkCallback<T>(name: string, value: T | null): T | null {
  return value === null ? null : checkFunction(name, value);
}

export function checkOptionalFunction<T>(name: string, value: T | undefined): T | undefined {
  return isUnset(value) ? undefined : checkFunction(name, value);
}

export function checkSignal(value: unknown): AbortSignal | undefined {
  if (isUnset(value)) return undefined;
  // As in Node, by its shape: a sandbox may have an AbortSignal class of its own.
  const isSignal = typeof value === 'object' && 'aborted' in value && 'addEventListener' in value;
  if (isSignal) return value as AbortSignal;
  throw invalidType('signal', 'an AbortSignal', value);
}

export function checkArray<T>(name: string, value: readonly T[]): T[] {
  const given: unknown = value;
  if (!Array.isArray(given)) throw invalidType(name, 'an array', value);
  return [...value];
}

/** An ArrayBuffer, as WebCrypto and `fetch` give, becomes a view of it. Anything else is kept. */
export function viewOf<T>(value: T | ArrayBuffer): T | Buffer {
  if (!types.isArrayBuffer(value)) return value;
  // One that has been detached has no length, and allows no view.
  return value.byteLength === 0 ? Buffer.of() : Buffer.from(value);
}

export function isUnset(value: unknown): value is null | undefined {
  return value === null || value === undefined;
}

function withoutUnset<T extends object>(options: T): T {
  if (!Object.values(options).some(isUnset)) return options;
  const copy = Object.create(Object.getPrototypeOf(options) as object | null) as T;
  for (const name of Object.keys(options) as (keyof T)[]) {
    if (name !== '__proto__' && !isUnset(options[name])) copy[name] = options[name];
  }
  return copy;
}

/**
 * Gives the options without those that are null or undefined. With `known`, a misspelt option
 * throws instead of being passed over.
 */
export function checkOptions<T extends object>(
  name: string,
  value: T,
  known?: readonly (keyof T)[],
): T {
  if (typeof value !== 'object' || (value as unknown) === null || Array.isArray(value)) {
    throw invalidType(name, 'an object', value);
  }
  const isUnknown = (key: keyof T): boolean => !known?.includes(key) && !isUnset(value[key]);
  const unknown = known && Object.keys(value).find((key) => isUnknown(key as keyof T));
  if (unknown) throw unusableOption(unknown, `is unknown; ${name} takes ${known.join(', ')}`);
  return withoutUnset(value);
}
