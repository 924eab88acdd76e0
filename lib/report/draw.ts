// A report as a picture, in 60 columns.
import { domainToUnicode } from 'node:url';
import type { CertificateReport, Source } from './certificate.js';
import type { ChainReport, ErrorReport } from './report.js';
import { inert, inOwnLetters, listed, toMinute, widthOf, wrap } from './text.js';

export interface DrawOptions {
  readonly color: boolean;
  /** Adds serial numbers and fingerprints, and every name. */
  readonly verbose?: boolean;
  /** Marks the certificates that are not valid at this time, where no error says so. */
  readonly time?: Date;
  /** Leaves letters beyond ASCII escaped, as OpenSSL prints them. */
  readonly escapesLetters?: boolean;
}

export const WIDTH = 60;
const GUTTER = 3;
const LABEL = 7;
/** Leaves room for the longest source. */
const NAME = 35;
const FEW_NAMES = 6;

const WRONG_NAME = ['HOSTNAME_MISMATCH', 'IP_ADDRESS_MISMATCH', 'EMAIL_MISMATCH'];

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };
type Style = keyof typeof STYLES;

const SOURCES: Record<Source, string> = {
  sent: 'sent by the server',
  file: 'from a file',
  fetched: 'fetched',
  supplied: 'supplied',
  'trust store': 'from the trust store',
};

export const paint = (text: string, style: Style | undefined, color: boolean): string =>
  color && style ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;

/** Such as `OK` or `FAILED with 2 errors`. */
export function verdictOf(
  ok: boolean,
  { errors }: Pick<ChainReport, 'errors'>,
  color: boolean,
): string {
  if (ok) return paint('OK', 'green', color);
  const count = errors.filter(({ waived }) => !waived).length;
  return paint(`FAILED${count > 1 ? ` with ${count} errors` : ''}`, 'red', color);
}

function validityOf(
  { validFrom, validTo }: CertificateReport,
  errors: readonly ErrorReport[],
  time: Date | undefined,
): string {
  const range = `${toMinute(validFrom ?? '(unreadable)')} to ${toMinute(validTo ?? '(unreadable)')} UTC`;
  const lacks = (code: string): boolean => !errors.some((error) => error.code === code);
  if (time && validTo && new Date(validTo) < time && lacks('CERT_HAS_EXPIRED')) {
    return `${range} (expired)`;
  }
  if (time && validFrom && new Date(validFrom) > time && lacks('CERT_NOT_YET_VALID')) {
    return `${range} (not yet valid)`;
  }
  return range;
}

/** The ASCII form stays, since it is what is compared, and letters can look alike. */
function withUnicodeForm(name: string): string {
  const unicode = /^(?:[\w*-]+\.)*xn--[\w.-]+$/i.test(name) ? domainToUnicode(name) : '';
  return unicode === '' || unicode === name ? name : `${name} (${inert(unicode)})`;
}

class Picture {
  readonly lines: string[] = [];
  readonly #options: DrawOptions;
  /** What joins the current certificate to the next. */
  #link = ' ';

  constructor(options: DrawOptions) {
    this.#options = options;
  }

  heading(mark: string, subject: string, source: string, style: Style, link: string): void {
    this.#link = link;
    const name = this.#spell(subject);
    const [first = ''] = wrap(name || '(empty name)', NAME);
    const gap = ' '.repeat(WIDTH - GUTTER - widthOf(first) - source.length);
    const start = `${mark.padEnd(GUTTER - 1)} ${this.#paint(first, 'bold')}`;
    this.lines.push(source ? start + gap + this.#paint(source, style) : start);
    // Indented past the labels, so that no part of a name can pass for one.
    const rest = name.slice(first.length).trim();
    if (rest) this.row('', rest, 'bold');
  }

  row(label: string, text: string, style?: Style): void {
    for (const [index, line] of wrap(text, WIDTH - GUTTER - LABEL).entries()) {
      const start = (index === 0 ? label : '').padEnd(LABEL);
      const body = style ? this.#paint(start + line, style) : this.#paint(start, 'dim') + line;
      this.lines.push(this.#link.padEnd(GUTTER) + body);
    }
  }

  errors(errors: readonly ErrorReport[]): void {
    for (const [index, { code, message, detail, remedy, waived }] of errors.entries()) {
      if (waived) this.row('waived', `${message} (${code})`, 'yellow');
      else this.row('error', `${message} (${code})`, 'red');
      if (detail) this.row('', this.#spell(detail));
      const isSharedWithNext = errors[index + 1]?.remedy === remedy;
      if (remedy !== null && !isSharedWithNext) this.row('fix', this.#spell(remedy), 'cyan');
    }
  }

  certificate(cert: CertificateReport, errors: readonly ErrorReport[], link: string): void {
    const { depth, subject, names, source } = cert;
    const { verbose, time } = this.#options;
    const style = source === 'trust store' ? 'green' : 'dim';
    this.heading(String(depth), subject, source ? SOURCES[source] : '', style, link);
    const areInRemedy = errors.some(({ code, remedy }) => remedy && WRONG_NAME.includes(code));
    if (names.length > 0 && (verbose === true || !areInRemedy)) {
      this.row('names', listed(names.map(withUnicodeForm), verbose ? Infinity : FEW_NAMES));
    }
    this.row('valid', validityOf(cert, errors, time));
    if (verbose) {
      this.row('serial', cert.serialNumber);
      this.row('sha256', cert.fingerprint256.replaceAll(':', ''));
    }
    this.errors(errors);
    if (link !== ' ') this.lines.push(link);
  }

  #spell(text: string): string {
    return this.#options.escapesLetters ? text : inOwnLetters(text);
  }

  #paint(text: string, style: Style): string {
    return paint(text, style, this.#options.color);
  }
}

export function draw(
  { chain, errors, missingIssuer }: ChainReport,
  options: DrawOptions,
): string[] {
  const picture = new Picture(options);
  const last = chain.at(-1);
  for (const cert of chain) {
    const end = missingIssuer ? ':' : ' ';
    const own = errors.filter(({ depth }) => depth === cert.depth);
    picture.certificate(cert, own, cert === last ? end : '|');
  }
  if (last && missingIssuer) picture.heading('?', last.issuer, missingIssuer, 'red', ' ');
  // A callback can name any depth, and a peer may have sent no certificate.
  const strays = errors.filter(({ depth }) => chain[depth] === undefined);
  for (const depth of new Set(strays.map((error) => error.depth))) {
    picture.heading(String(depth), '(no certificate)', '', 'dim', ' ');
    picture.errors(strays.filter((error) => error.depth === depth));
  }
  return picture.lines;
}
