// The exports as Markdown.
import path from 'node:path';
import { format } from 'prettier';
import { root } from '../tools.js';
import { readExports } from './declarations.js';

export const API_PAGE = path.join(root, 'docs', 'api.md');

const GENERATED = /(<!-- Generated .*? -->\n)[^]*?(?=<!-- End )/;

/**
 * An export goes to the place that matches the most of its file's path. Each folder has one, so a
 * file needs its own only to come earlier or to go elsewhere.
 */
const SECTIONS = {
  'Contexts and connections': ['net/context', 'ssl/ssl', 'ssl/', 'net/endpoint'],
  Clients: ['net/connect.', 'net/client', 'net/agent', 'net/'],
  Servers: ['net/attach', 'net/accept', 'net/server'],
  Verification: [
    'verify/store.',
    'verify/standalone',
    'verify/verify-result',
    'verify/store-',
    'verify/param',
    'verify/',
  ],
  Policies: ['verify/policy', 'policy/waive', 'policy/pin', 'policy/'],
  'Revocation and downloads': ['revocation/', 'download/'],
  'Watching and reports': ['watch/', 'report/'],
  'Certificates, CRLs and names': [
    'x509/read',
    'x509/extensions',
    'x509/crl',
    'x509/ocsp',
    'x509/',
    'encoding/',
  ],
  'Constants and OpenSSL errors': ['base/'],
};

const PLACES = Object.entries(SECTIONS).flatMap(([title, starts]) =>
  starts.map((start) => ({ title, start })),
);

function placeOf({ name, source }) {
  const [place] = PLACES.filter(({ start }) => source.startsWith(start)).sort(
    (a, b) => b.start.length - a.start.length,
  );
  if (!place) throw new Error(`${name}, from ${source}, has no section in the API reference`);
  return PLACES.indexOf(place);
}

/** In each file, what runs comes before the types that it takes. */
const inOrder = (a, b) =>
  placeOf(a) - placeOf(b) ||
  Number(a.source > b.source) - Number(a.source < b.source) ||
  a.isType - b.isType ||
  a.position - b.position;

function prose({ summary, throws, see }) {
  const failure = throws?.replace(/^Rejects with /, '').replace(/^An? /, (a) => a.toLowerCase());
  return [summary, failure && `**Throws** ${failure}`, see && `See ${see}.`]
    .filter(Boolean)
    .join(' ');
}

function member(each) {
  const text = prose(each).replace(/\s+/g, ' ');
  return `- \`${each.signature}\`${text && `\\\n  ${text}`}`;
}

function entry(each, _index, section) {
  const { name, isType, signature, members } = each;
  // An anchor is in lower case, so that `Connector` would share that of `connector`.
  const hasTwin = section.some(
    (other) => other !== each && other.name.toLowerCase() === name.toLowerCase(),
  );
  const addsToName = !/^(?:class|interface) \w+$/.test(signature);
  const parts = [addsToName && `\`${signature}\``, prose(each), members.map(member).join('\n')];
  return [`### ${name}${isType && hasTwin ? ' (type)' : ''}`, ...parts]
    .filter(Boolean)
    .join('\n\n');
}

const linkTo = (title) =>
  `[${title}](#${title.toLowerCase().replace(/,/g, '').replace(/ /g, '-')})`;

function reference(exports) {
  const sections = Object.keys(SECTIONS).map((title) => ({
    title,
    entries: exports.filter((each) => PLACES[placeOf(each)].title === title).sort(inOrder),
  }));
  const contents = sections.map(({ title, entries }) => {
    const names = entries.filter(({ isType }) => !isType).map(({ name }) => linkTo(name));
    return `- **${title}:** ${names.join(', ')}`;
  });
  const bodies = sections.flatMap(({ title, entries }) => [`## ${title}`, ...entries.map(entry)]);
  return [contents.join('\n'), ...bodies].join('\n\n');
}

/** `page`, with its generated part made anew. */
export async function withReference(page, exports = readExports()) {
  const options = { parser: 'markdown', proseWrap: 'always', printWidth: 100 };
  const text = await format(reference(exports), options);
  return page.replace(GENERATED, (_, marker) => `${marker}\n${text}\n`);
}
