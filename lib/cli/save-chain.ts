// --save-chain.
import { statSync, writeFileSync } from 'node:fs';
import { isPfx } from '../x509/pfx.js';
import type { Arguments } from './arguments.js';
import { hasKey } from './bundle.js';
import { readFile } from './files.js';
import { withOption } from './option-error.js';
import type { Remarks, Verdict } from './outcome.js';
import { toFailure } from './output.js';

/** A chain is often kept in one file with its key, of which there may be no other copy. */
export function checkDestination(args: Arguments): void {
  const destination = args.last('save-chain');
  if (destination === undefined) return;
  withOption('--save-chain', destination, (file) => {
    if (file === '-') throw new Error('it must be a file');
    if (!statSync(file, { throwIfNoEntry: false })?.isFile()) return;
    const bytes = readFile(file);
    if (hasKey(bytes) || isPfx(bytes)) throw new Error('that would overwrite a private key');
  });
}

export function saveChain(args: Arguments, { certs, report }: Verdict): Partial<Remarks> {
  const file = args.last('save-chain');
  if (file === undefined || certs.length === 0) return {};
  try {
    writeFileSync(file, certs.join(''));
  } catch (error) {
    return { problems: [toFailure(error, 'The chain was not saved: ')] };
  }
  const count = `${certs.length} ${certs.length === 1 ? 'certificate' : 'certificates'}`;
  const caveat = report.errors.length > 0 ? ', though the chain does not verify' : '';
  return { notes: [`Saved ${count} to ${file}${caveat}.`] };
}
