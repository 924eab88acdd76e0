// The certificates and keys in a file, whatever its form.
import { createPrivateKey, type KeyObject, type X509Certificate } from 'node:crypto';
import { hasPostQuantum } from '../report/algorithms.js';
import { readOr } from '../report/certificate.js';
import { listed } from '../report/text.js';
import { distinguishedName, readCertificates } from '../x509/index.js';
import { endEntities, findLeaf } from '../x509/leaf.js';
import { isPfx, readPfx } from '../x509/pfx.js';
import { readBlocks, WANT_CERTS } from '../x509/read.js';
import type { Arguments } from './arguments.js';
import { certificatesOnly, type Inputs } from './files.js';
import { withOptionAsync } from './option-error.js';
import type { Failure } from './outcome.js';

export type Certificates = readonly [X509Certificate, ...X509Certificate[]];

export interface Bundle {
  readonly certs: Certificates;
  /** False for PKCS#7, PKCS#12 and Java key stores. */
  readonly isOrdered: boolean;
  /** Null if the file has none. It throws if the key cannot be read. */
  readonly readKey: () => KeyObject | null;
}

export interface Secrets {
  readonly passphrase: string | undefined;
  /** From `--key`. */
  readonly key: KeyObject | undefined;
}

const MAX_NAMED = 3;
const PEM_KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----/;
const DER_KEY_TYPES = ['pkcs8', 'pkcs1', 'sec1'] as const;

export const includes = (certs: readonly X509Certificate[], { raw }: X509Certificate): boolean =>
  certs.some((cert) => cert.raw.equals(raw));

export const nameOf = (cert: X509Certificate, field: 'subject' | 'issuer' = 'subject'): string =>
  readOr('', () => distinguishedName(cert, { field })) || '(no name)';

export const namesOf = (certs: readonly X509Certificate[]): string =>
  listed(
    certs.map((cert) => nameOf(cert)),
    MAX_NAMED,
  );

export const hasKey = (bytes: Buffer): boolean => PEM_KEY.test(bytes.toString('latin1'));

const passHint = (passphrase: string | undefined): string =>
  passphrase === undefined ? 'give it with --pass' : 'that of --pass is wrong';

function openPfx(bytes: Buffer, passphrase: string | undefined): ReturnType<typeof readPfx> {
  try {
    return readPfx(bytes, passphrase);
  } catch (error) {
    const coded = error as NodeJS.ErrnoException;
    if (coded.code === 'ERR_PFX_PASSPHRASE') coded.message += `; ${passHint(passphrase)}`;
    throw error;
  }
}

function readKey(bytes: Buffer, passphrase: string | undefined): KeyObject {
  // With no passphrase at all, OpenSSL would ask for one on the terminal.
  const given = { key: bytes, passphrase: passphrase ?? '' };
  const attempts = [
    () => createPrivateKey(given),
    ...DER_KEY_TYPES.map((type) => () => createPrivateKey({ ...given, format: 'der', type })),
  ];
  const key = isPfx(bytes)
    ? openPfx(bytes, passphrase).key
    : attempts.reduce<KeyObject | null>((found, attempt) => found ?? readOr(null, attempt), null);
  if (key !== null) return key;
  if (bytes.includes('ENCRYPTED')) {
    throw new Error(`the key needs its passphrase; ${passHint(passphrase)}`);
  }
  if (!hasKey(bytes)) throw new Error('it has no private key, or one in DER that needs --pass');
  const example = hasPostQuantum() ? '' : ', such as ML-DSA, which needs OpenSSL 3.5';
  throw new Error(`the key is damaged, or of an algorithm that this Node.js lacks${example}`);
}

function atLeastOne([first, ...rest]: readonly X509Certificate[]): Certificates {
  if (first === undefined) throw new Error('it has no certificate');
  return [first, ...rest];
}

export function readBundle(bytes: Buffer, passphrase: string | undefined): Bundle {
  if (isPfx(bytes)) {
    const { certs, key } = openPfx(bytes, passphrase);
    return { certs: atLeastOne(certs), isOrdered: false, readKey: () => key };
  }
  const certificates = certificatesOnly(bytes);
  const blocks = readBlocks(certificates, 'certs', WANT_CERTS);
  return {
    certs: atLeastOne(readCertificates(blocks.map(({ der }) => der))),
    isOrdered: blocks[0]?.isUnordered !== true,
    readKey: () => (hasKey(bytes) ? readKey(bytes, passphrase) : null),
  };
}

const fits = (cert: X509Certificate, key: KeyObject | null): boolean =>
  key !== null && readOr(false, () => cert.checkPrivateKey(key));

/** Of several end entities, the one that `key` belongs to. */
export const leafOf = (certs: Certificates, key: KeyObject | null): X509Certificate =>
  endEntities(certs).find((cert) => fits(cert, key)) ?? findLeaf(certs);

export function keyMismatch(
  leaf: X509Certificate,
  certs: Certificates,
  key: KeyObject,
): Failure | undefined {
  if (fits(leaf, key)) return undefined;
  const owner = certs.find((cert) => fits(cert, key));
  const whose = owner ? `; it is the key of ${nameOf(owner)}` : '';
  return {
    code: 'KEY_MISMATCH',
    message: `The key does not match ${nameOf(leaf)}${whose}.`,
    remedy: 'Use the key that the certificate was requested with, or reissue it for this key.',
  };
}

/** Its errors do not show `source`, which may be the passphrase itself. */
async function readPassphrase(
  source: string,
  inputs: Inputs,
  env: NodeJS.ProcessEnv,
): Promise<string> {
  const [, kind, value = ''] =
    /^(pass|env|file):(.*)$/s.exec(source === 'stdin' ? 'file:-' : source) ?? [];
  if (kind === undefined) {
    throw new Error('--pass takes env:VARIABLE, file:PATH, stdin or pass:TEXT');
  }
  if (kind === 'pass') return value;
  const firstLine = async (name: string): Promise<string | undefined> =>
    (await inputs.read(name)).toString().split(/\r?\n/)[0];
  const passphrase =
    kind === 'env' ? env[value] : await withOptionAsync('--pass', value, firstLine);
  if (passphrase === undefined) throw new Error(`--pass: ${value} is not set`);
  return passphrase;
}

export async function readSecrets(
  args: Arguments,
  inputs: Inputs,
  env: NodeJS.ProcessEnv,
): Promise<Secrets> {
  const [source, file] = [args.last('pass'), args.last('key')];
  const passphrase = source === undefined ? undefined : await readPassphrase(source, inputs, env);
  const read = async (name: string): Promise<KeyObject> =>
    readKey(await inputs.read(name), passphrase);
  const key = file === undefined ? undefined : await withOptionAsync('--key', file, read);
  return { passphrase, key };
}
