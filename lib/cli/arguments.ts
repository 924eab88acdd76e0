// The command line. As in OpenSSL, an option has one dash or two, and its value may follow "=".
import { FLAG_OPTIONS, PARAM_OPTIONS } from './param.js';

const SWITCHES = [
  ...['no-CAfile', 'no-CApath', 'no-CAstore', 'node-roots'],
  ...['fetch', 'allow-private', 'search-paths', 'strict'],
  ...['json', 'quiet', 'verbose', 'version', 'help', 'h'],
  // The chain is always shown, and the other has no effect in OpenSSL either.
  ...['show_chain', 'issuer_checks'],
  ...FLAG_OPTIONS.keys(),
];

const WITH_VALUE = [
  ...['CAfile', 'CApath', 'CAstore', 'trusted', 'untrusted', 'CRLfile', 'nameopt'],
  ...['servername', 'starttls', 'timeout', 'cert', 'key', 'pass'],
  ...['expires-within', 'save-chain'],
  ...PARAM_OPTIONS.keys(),
];

const NODE_CHOOSES = 'Node.js chooses the providers, through OPENSSL_CONF';

/** The options of `openssl verify` that this command lacks, and why. */
const UNSUPPORTED = new Map([
  ['crl_download', 'use --fetch'],
  ['engine', 'this command loads no engines'],
  ['vfyopt', 'this command passes no parameters to signature algorithms'],
  ['provider', NODE_CHOOSES],
  ['provider-path', NODE_CHOOSES],
  ['provparam', NODE_CHOOSES],
  ['propquery', NODE_CHOOSES],
]);

function parseOption(word: string, rest: Iterator<string, undefined>): [string, string] {
  const [, spelled = '', name = '', attached] = /^(--?([^=]*))(?:=(.*))?$/s.exec(word) ?? [];
  if (SWITCHES.includes(name)) {
    if (attached !== undefined) throw new Error(`${spelled} takes no value`);
    return [name, ''];
  }
  if (WITH_VALUE.includes(name)) {
    const value = attached ?? rest.next().value;
    if (!value) throw new Error(`${spelled} needs a value`);
    return [name, value];
  }
  const reason = UNSUPPORTED.get(name);
  if (reason !== undefined) throw new Error(`${spelled} is not supported: ${reason}`);
  throw new Error(`unknown option ${spelled}; see --help`);
}

export class Arguments {
  /** In the order given. A switch has an empty value. */
  readonly options: (readonly [name: string, value: string])[] = [];
  readonly operands: string[] = [];

  constructor(words: readonly string[]) {
    const rest = words.values();
    for (const word of rest) {
      if (word === '--') this.operands.push(...rest);
      else if (word === '-' || !word.startsWith('-')) this.operands.push(word);
      else this.options.push(parseOption(word, rest));
    }
  }

  /** Whether any of the options was given. */
  has(...names: readonly string[]): boolean {
    return this.options.some(([name]) => names.includes(name));
  }

  all(wanted: string): string[] {
    return this.options.filter(([name]) => name === wanted).map(([, value]) => value);
  }

  last(name: string): string | undefined {
    return this.all(name).at(-1);
  }
}
