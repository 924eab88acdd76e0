// What the command prints.
import { draw, type DrawOptions, paint, verdictOf, WIDTH } from '../report/draw.js';
import { inert, inOwnLetters, wrap } from '../report/text.js';
import type { Failure, Outcome } from './outcome.js';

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

function headline(outcome: Outcome, color: boolean): string {
  const { target, ok, expiresSoon, warnings } = outcome;
  const count = warnings.length === 1 ? 'a warning' : `${warnings.length} warnings`;
  const caveat = expiresSoon ? ', but expires soon' : warnings.length > 0 && `, with ${count}`;
  const verdict =
    ok && caveat ? paint(`OK${caveat}`, 'yellow', color) : verdictOf(ok, outcome, color);
  return `${target}: ${verdict}`;
}

export function toText(outcome: Outcome, options: DrawOptions): string {
  const { chain, client, trust, problems, warnings, notes, failure } = outcome;
  const say = (label: string, text: string, style?: 'red' | 'yellow' | 'cyan'): string[] =>
    paragraph(label, options.escapesLetters ? text : inOwnLetters(text)).map((line) =>
      paint(line, style, options.color),
    );
  const fault = ({ message, remedy }: Failure): string[] => [
    ...say('Error:', message, 'red'),
    ...(remedy ? say('Fix:  ', remedy, 'cyan') : []),
  ];
  const top = [
    headline(outcome, options.color),
    ...problems.flatMap(fault),
    ...warnings.flatMap((warning) => say('Warning:', warning, 'yellow')),
  ];
  const bottom = [
    ...notes.flatMap((note) => say('Note:', note)),
    ...(failure ? fault(failure) : []),
  ];
  const sections =
    chain.length === 0
      ? [[...top, ...bottom]]
      : [
          [...top, ...say('Trusting', trust.join(', ') || 'nothing')],
          draw(outcome, options),
          client ? ['The client certificate:', '', ...draw(client, options)] : [],
          bottom,
        ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => `${lines.join('\n')}\n`)
    .join('\n');
}

/** One line on what is amiss, for the mail that cron sends. */
export function toSummary(outcome: Outcome): string {
  const { target, ok, errors, problems, failure, warnings } = outcome;
  if (ok) return `${target}: ${inOwnLetters(warnings[0] ?? '')}\n`;
  const reasons = [
    ...errors.map(({ message, code }) => `${message} (${code})`),
    ...[...problems, ...(failure ? [failure] : [])].map(({ message }) => inOwnLetters(message)),
  ];
  return `${target}: FAILED: ${reasons[0] ?? ''}\n`;
}
