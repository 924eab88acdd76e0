import { invalidType } from './arguments.js';
import { codedError } from './errors.js';

interface PrivateField<State> {
  add(target: object, state: State): void;
  read(target: object): State | undefined;
}

/** A base class that makes its subclass put its fields on an existing object. */
const Existing = function (target: object) {
  return target;
} as unknown as new (target: object) => object;

// Not a WeakMap, whose entries cost each callback and each connection time and memory.
function newPrivateField<State>(): PrivateField<State> {
  return class Field extends Existing {
    #state: State | undefined;

    static add(target: object, state: State): void {
      new Field(target).#state = state;
    }

    static read(target: object): State | undefined {
      return #state in target ? target.#state : undefined;
    }
  };
}

/**
 * The state behind the instances of a public class. Unlike their own `#private` fields, it can be shared
 * between our modules, and a wrong `this` gets a coded error.
 */
export class Internals<Owner extends object, State> {
  readonly #field = newPrivateField<State>();
  readonly #className: string;

  constructor(className: string) {
    this.#className = className;
  }

  set(owner: Owner, state: State): Owner {
    this.#field.add(owner, state);
    return owner;
  }

  /** Makes an instance without running the constructor. */
  create(prototype: Owner, state: State): Owner {
    return this.set(Object.create(prototype) as Owner, state);
  }

  find(value: unknown): State | undefined {
    const isObject = typeof value === 'object' ? value !== null : typeof value === 'function';
    return isObject ? this.#field.read(value as object) : undefined;
  }

  of(self: Owner): State {
    const state = this.find(self);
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
