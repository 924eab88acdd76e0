// The openssl-verify command. What only some runs need is imported when they do.
import { existsSync, readFileSync } from 'node:fs';
import { inert } from '../report/text.js';
import { rehash } from '../verify/index.js';
import { Arguments } from './arguments.js';
import { prepareChecks } from './checker.js';
import { HELP } from './help.js';
import { withOption } from './option-error.js';
import type { Outcome } from './outcome.js';
import { complain, hasColor, type Terminal, toFailure, toSummary, toText } from './output.js';
import { parseTarget, STDIN } from './targets.js';
import { starttlsOf } from './values.js';

/** The first three are as in `openssl verify`. */
const EXIT = { ok: 0, unusable: 1, failed: 2, expiresSoon: 3 };

function version(): string {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  const own = (JSON.parse(manifest) as { version: string }).version;
  const { node, openssl } = process.versions;
  return `openssl-verify ${own} (Node.js ${node}, OpenSSL ${openssl})\n`;
}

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

function print(outcome: Outcome, isFirst: boolean, args: Arguments, terminal: Terminal): void {
  if (args.has('json')) {
    terminal.stdout.write(`${JSON.stringify(outcome)}\n`);
  } else if (!args.has('quiet')) {
    const text = toText(outcome, {
      color: hasColor(terminal),
      verbose: args.has('verbose'),
      escapesLetters: args.has('nameopt'),
    });
    terminal.stdout.write(isFirst ? text : `\n${text}`);
  } else if (!outcome.ok || outcome.expiresSoon) {
    terminal.stderr.write(toSummary(outcome));
  }
}

async function verifyAll(
  args: Arguments,
  isDeployment: boolean,
  terminal: Terminal,
): Promise<number> {
  const operands = args.operands.slice(isDeployment ? 1 : 0);
  if (args.options.length + operands.length === 0 && terminal.stdin.isTTY) {
    terminal.stderr.write(HELP);
    return EXIT.unusable;
  }
  const starttls = starttlsOf(args);
  const named = operands.map((operand) => parseTarget(operand, starttls));
  const targets = named.length > 0 ? named : [STDIN];
  const checks = await prepareChecks(args, targets, isDeployment, terminal);
  let status = EXIT.ok;
  for (const [index, check] of checks.entries()) {
    const outcome = await check();
    if (!outcome.ok) status = EXIT.failed;
    else if (outcome.expiresSoon && status === EXIT.ok) status = EXIT.expiresSoon;
    print(outcome, index === 0, args, terminal);
  }
  return status;
}

/** Runs the command, and gives its exit status. */
export async function main(words: readonly string[], terminal: Terminal): Promise<number> {
  try {
    const args = new Arguments(words);
    if (args.has('help', 'h', 'version')) {
      terminal.stdout.write(args.has('version') ? version() : HELP);
      return EXIT.ok;
    }
    if (words[0] === 'rehash') return rehashAll(args, terminal);
    const isDeployment =
      words[0] === 'check' || (args.operands[0] === 'check' && !existsSync('check'));
    return await verifyAll(args, isDeployment, terminal);
  } catch (error) {
    complain(terminal, toFailure(error).message);
    return EXIT.unusable;
  }
}
