import { existsSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { at, PAGES, read } from './support.js';

/** npm adds the first three to every tarball. */
const SHIPPED = ['README.md', 'LICENSE', 'package.json', ...JSON.parse(read('package.json')).files];

const isShipped = (file) => SHIPPED.some((name) => `${file}/`.startsWith(`${name}/`));
const proseOf = (page) => read(page).replace(/^```[^]*?^```/gm, '');

/** As GitHub makes them. A heading that is repeated has a second anchor, which no page should need. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .replace(/\[(.*?)\]\(.*?\)/g, '$1')
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

function faultOf(page, link) {
  const [name, anchor] = link.split('#');
  const file = name ? path.posix.join(path.posix.dirname(page), name) : page;
  if (!existsSync(at(file))) return 'no such file';
  if (!isShipped(file)) return 'not in the tarball';
  const count = anchor ? anchorsOf(file).filter((each) => each === anchor).length : 1;
  return count === 1 ? null : `${count} headings have this anchor`;
}

describe.each(PAGES)('%s', (page) => {
  test('has links that work, in the repository and in the tarball', () => {
    const links = [...proseOf(page).matchAll(/\]\((?!https:)(.+?)\)/g)].map(([, link]) => link);
    const faults = links.map((link) => [link, faultOf(page, link)]);
    expect(faults.filter(([, fault]) => fault !== null)).toEqual([]);
  });

  test('names only source files that exist', () => {
    const named = proseOf(page).match(
      /(?<=`)(?:lib|native|binding|test|bench|scripts|\.ci|\.github)\/[\w./-]*(?=`)/g,
    );
    expect((named ?? []).filter((file) => !existsSync(at(file)))).toEqual([]);
  });
});

test('the README links to every page', () => {
  expect(PAGES.filter((page) => !read('README.md').includes(`](${page})`))).toEqual(['README.md']);
});

test('the tests that the architecture names exist', () => {
  const named = [...read('docs/architecture.md').matchAll(/"([^"]+)" in `(test\/\S+\.js)`/g)];
  expect(named.length).toBeGreaterThan(10);
  const lost = named.filter(([, title, file]) => !read(file).includes(title));
  expect(lost.map(([row]) => row)).toEqual([]);
});
