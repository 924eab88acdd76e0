// The openssl-verify command.
import { rehash } from '../index.js';
import { inert } from '../report/text.js';
import { Arguments } from './arguments.js';
import { Checker } from './checker.js';
import { HELP } from './help.js';
import { withOption } from './option-error.js';
import { complain, hasColor, type Terminal, toFailure, toText } from './output.js';
import { parseTarget, STDIN } from './targets.js';

/** As in `openssl verify`. */
const EXIT = { ok: 0, unusable: 1, failed: 2 };

function rehashAll({ operands, options }: Arguments, { stdout }: Terminal): number {
  const [option] = options[0] ?? [];
  if (option !== undefined) throw new Error(`-${option} does not apply to rehash`);
  if (operands.length === 1) throw new Error('rehash needs a directory');
  for (const directory of operands.slice(1)) {
    const links = withOption('rehash', directory, rehash);
    stdout.write(`${inert(directory)}: ${links.size} ${links.size === 1 ? 'link' : 'links'}\n`);
    for (const [link, file] of links) stdout.write(`  ${link} -> ${inert(file)}\n`);
  }
  return EXIT.ok;
}

async function verifyAll(args: Arguments, terminal: Terminal): Promise<number> {
  const targets = args.operands.length > 0 ? args.operands.map(parseTarget) : [STDIN];
  if (args.options.length + args.operands.length === 0 && terminal.stdin.isTTY) {
    terminal.stderr.write(HELP);
    return EXIT.unusable;
  }
  const checker = new Checker(args, targets, terminal);
  let status = EXIT.ok;
  for (const [index, target] of targets.entries()) {
    const outcome = await checker.check(target);
    if (!outcome.ok) status = EXIT.failed;
    terminal.stdout.write(
      args.has('json')
        ? `${JSON.stringify(outcome)}\n`
        : (index > 0 ? '\n' : '') + toText(outcome, hasColor(terminal), args.has('verbose')),
    );
  }
  return status;
}

/** Runs the command, and gives its exit status. */
export async function main(words: readonly string[], terminal: Terminal): Promise<number> {
  try {
    const args = new Arguments(words);
    if (args.has('help', 'h')) {
      terminal.stdout.write(HELP);
      return EXIT.ok;
    }
    return words[0] === 'rehash' ? rehashAll(args, terminal) : await verifyAll(args, terminal);
  } catch (error) {
    complain(terminal, toFailure(error).message);
    return EXIT.unusable;
  }
}
