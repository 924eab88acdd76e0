import { readdirSync } from 'node:fs';
import * as api from 'openssl-verify';
import { expect, test } from 'vitest';
import { readExports } from '../../scripts/api/declarations.js';
import { withReference } from '../../scripts/api/page.js';
import { at, read } from './support.js';

const page = read('docs/api.md');
const exported = readExports();

test('the reference is what the exported types say; if not, run: npm run docs', async () => {
  const emptied = page.replace(/(<!-- Generated .*\n)[^]*(?=<!-- End )/, '$1');
  expect(emptied).not.toContain('### SslContext');
  expect(page).toBe(await withReference(emptied, exported));
});

test('the types have every export and member that is there at run time', () => {
  const values = exported.filter(({ isType }) => !isType);
  expect(values.map(({ name }) => name).sort()).toEqual(Object.keys(api).sort());
  const undeclared = values.flatMap(({ name, members }) => {
    const words = new Set(members.flatMap(({ signature }) => signature.match(/\w+/g)));
    // Agent overrides methods of Node's.
    const prototype = (name !== 'Agent' && api[name].prototype) || {};
    return Object.getOwnPropertyNames(prototype).filter(
      (member) => member !== 'constructor' && !words.has(member),
    );
  });
  expect(undeclared).toEqual([]);
});

test('every export and member has a comment, unless its signature says it all', () => {
  const saysAll = /^\(|^readonly \w+(?: = '\w+'|: true)$/;
  const bare = exported
    .flatMap((each) => [each, ...each.members])
    .filter(({ summary, signature }) => !summary && !saysAll.test(signature));
  expect(bare.map(({ signature }) => signature)).toEqual([]);
});

test('the reference lists the error codes and warnings of the source, and no others', () => {
  const sources = ['lib', 'native'].flatMap((top) =>
    readdirSync(at(top), { recursive: true })
      .filter((name) => /\.(?:ts|cc)$/.test(name))
      .map((name) => read(`${top}/${name}`)),
  );
  // Those of OpenSSL and the ones for a bad argument are described as families.
  const code =
    /(?<=['"`]|^ {2})(?:ERR_(?!OSSL_|SSL_|INVALID_ARG_|OUT_OF_)|OPENSSL_VERIFY_)\w*[A-Z\d](?=['"`:])/gm;
  const codesIn = (text) => [...new Set(text.match(code))].sort();
  expect(codesIn(page.slice(page.indexOf('<!-- End ')))).toEqual(codesIn(sources.join('\n')));
});
