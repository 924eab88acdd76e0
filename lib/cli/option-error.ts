import { toFailure } from './output.js';

/** Runs `use`, and names the option in whatever it throws. */
export function withOption<T>(option: string, value: string, use: (value: string) => T): T {
  try {
    return use(value);
  } catch (cause) {
    throw new Error(toFailure(cause, `${option} ${value}: `).message, { cause });
  }
}

export function choose<T>(choices: Readonly<Record<string, T>>, name: string): T {
  if (Object.hasOwn(choices, name)) return choices[name] as T;
  throw new Error(`it must be one of ${Object.keys(choices).join(', ')}`);
}
