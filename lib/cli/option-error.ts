import { toFailure } from './output.js';

const naming = (option: string, value: string, cause: unknown): Error =>
  new Error(toFailure(cause, `${option} ${value}: `).message, { cause });

/** Runs `use`, and names the option in whatever it throws. */
export function withOption<T>(option: string, value: string, use: (value: string) => T): T {
  try {
    return use(value);
  } catch (cause) {
    throw naming(option, value, cause);
  }
}

export const withOptionAsync = <T>(
  option: string,
  value: string,
  use: (value: string) => Promise<T>,
): Promise<T> =>
  use(value).catch((cause: unknown) => {
    throw naming(option, value, cause);
  });

export function choose<T>(choices: Readonly<Record<string, T>>, name: string): T {
  if (Object.hasOwn(choices, name)) return choices[name] as T;
  throw new Error(`it must be one of ${Object.keys(choices).join(', ')}`);
}
