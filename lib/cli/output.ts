// What the command prints.
import { draw, paint, verdictOf, WIDTH } from '../report/draw.js';
import type { ChainReport } from '../report/report.js';
import { inert, wrap } from '../report/text.js';

interface Output {
  write(text: string): unknown;
  readonly isTTY?: boolean;
}

/** As much of `process` as the command uses. */
export interface Terminal {
  readonly stdin: AsyncIterable<Uint8Array> & { readonly isTTY?: boolean };
  readonly stdout: Output;
  readonly stderr: Output;
  readonly env: NodeJS.ProcessEnv;
}

/** A failure that is not about the chain: a file cannot be read, or a connection fails. */
export interface Failure {
  readonly code: string | null;
  readonly message: string;
}

/** What became of one file or server. `--json` prints it as it is, so all its text is inert. */
export interface Outcome extends ChainReport {
  readonly target: string;
  readonly ok: boolean;
  readonly trust: readonly string[];
  readonly notes: readonly string[];
  readonly failure: Failure | null;
}

export function toFailure(error: unknown, context = ''): Failure {
  // Node gives one error for each address that it has tried, under one that has no message.
  const [first] = error instanceof AggregateError ? (error.errors as unknown[]) : [error];
  const { code, message, reason, library } = (first ?? {}) as Record<string, unknown>;
  // The message of an error from libssl is a line of its error queue.
  const words = library === undefined ? message : (reason ?? message);
  const text = typeof words === 'string' ? words : 'unknown error';
  return {
    code: typeof code === 'string' ? inert(code) : null,
    // The library names its argument, which means nothing to the command's user.
    message: inert(context + text.replace(/^(?:certs|crls)\b/, 'the file')),
  };
}

export function complain({ stderr }: Pick<Terminal, 'stderr'>, message: string): void {
  stderr.write(`openssl-verify: ${inert(message)}\n`);
}

export const hasColor = ({ stdout, env }: Terminal): boolean =>
  stdout.isTTY === true && env.NO_COLOR === undefined && env.TERM !== 'dumb';

function paragraph(label: string, text: string): string[] {
  const indent = ' '.repeat(label.length + 1);
  return wrap(text, WIDTH - indent.length).map(
    (line, index) => (index === 0 ? `${label} ` : indent) + line,
  );
}

export function toText(outcome: Outcome, color: boolean, verbose: boolean): string {
  const { target, ok, chain, trust, notes, failure } = outcome;
  const lines = [`${target}: ${verdictOf(ok, outcome, color)}`];
  if (chain.length > 0) {
    lines.push(...paragraph('Trusting', trust.join(', ') || 'nothing'));
    lines.push('', ...draw(outcome, { color, verbose }));
    if (notes.length > 0 || failure) lines.push('');
  }
  lines.push(...notes.flatMap((note) => paragraph('Note:', note)));
  if (failure) {
    lines.push(...paragraph('Error:', failure.message).map((line) => paint(line, 'red', color)));
  }
  return `${lines.join('\n')}\n`;
}
