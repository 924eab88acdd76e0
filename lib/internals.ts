import { invalidType } from './arguments.js';
import { codedError } from './errors.js';

/**
 * The state behind the instances of a public class. Unlike `#private` fields, it can be shared
 * between our modules, and a wrong `this` gets a coded error.
 */
export class Internals<Owner extends object, State> {
  readonly #states = new WeakMap<object, State>();
  readonly #className: string;

  constructor(className: string) {
    this.#className = className;
  }

  set(owner: Owner, state: State): Owner {
    this.#states.set(owner, state);
    return owner;
  }

  /** Makes an instance without running the constructor. */
  create(prototype: Owner, state: State): Owner {
    return this.set(Object.create(prototype) as Owner, state);
  }

  find(value: unknown): State | undefined {
    return this.#states.get(value as object);
  }

  of(self: Owner): State {
    const state = this.#states.get(self);
    if (state !== undefined) return state;
    const message = `"this" must be an instance of ${this.#className}`;
    throw codedError('ERR_INVALID_THIS', message, undefined, TypeError);
  }

  argument(name: string, value: unknown): State {
    const state = this.find(value);
    if (state === undefined) throw invalidType(name, `an instance of ${this.#className}`, value);
    return state;
  }

  illegalConstructor(): Error {
    const message = `${this.#className} cannot be constructed directly`;
    return codedError('ERR_ILLEGAL_CONSTRUCTOR', message, undefined, TypeError);
  }
}
