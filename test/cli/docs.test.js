// Runs each command that the docs show, beside the files and the servers that they name.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { days, newRoot } from '../../pki/index.js';
import { directory, file, projectRoot } from '../support/system.js';
import { HOST, serveStock } from '../support/tls.js';
import { report, spawned } from './support.js';

function sessionsIn(document) {
  const text = readFileSync(path.join(projectRoot, document), 'utf8');
  const blocks = text.matchAll(/^```console\n\$ openssl-verify (.*)\n([^]*?)^```/gm);
  return [...blocks].map(([, line, output]) => [line, output]);
}

/** Hides what differs from run to run. */
const steady = (text) =>
  text.replace(/\d{4}-\d\d-\d\d/g, 'DATE').replace(/\d\d(?::\d\d)+/g, 'TIME');

async function stage() {
  const root = newRoot('Example Root CA', { notAfter: days(3650) });
  const ca = root.issueCa('Example Issuing CA', { notAfter: days(365) });
  const leaf = ca.issue('www.example.com', {
    dns: ['www.example.com', 'example.com'],
    issuerUris: ['http://ca.example.com/ca.cer'],
    notAfter: days(30.5),
  });
  const { port } = await serveStock({ key: leaf.key, cert: leaf.pem });
  return {
    at: directory({
      'root.pem': root.pem,
      'ca.pem': ca.pem,
      'fullchain.pem': ca.pem + leaf.pem,
      'server.key': leaf.key,
      'server.pem': leaf.pem,
    }),
    certs: directory({ 'root.pem': root.pem })(),
    server: `${HOST}:${port}`,
  };
}

const sessions = ['README.md', 'docs/cli.md'].flatMap(sessionsIn);

test.each(sessions)('the docs show what "%s" prints', async (line, output) => {
  const { at, certs, server } = await stage();
  // The server of the page stands for one on loopback, under the same name.
  const stand = {
    'www.example.com:443': ['--servername', 'www.example.com', server],
    certs: [certs],
  };
  const words = line.split(' ');
  expect(words.filter((word) => word.includes(':') && !(word in stand))).toEqual([]);
  const args = words.flatMap((word) => stand[word] ?? word);
  const { stdout, stderr } = await spawned(args, { cwd: at(), env: { NODE_EXTRA_CA_CERTS: '' } });
  const printed = (stderr + stdout)
    .replaceAll(server, 'www.example.com:443')
    .replaceAll(certs, 'certs');
  expect(steady(printed)).toBe(steady(output));
});

test('the commands of both pages are found', () => {
  expect(sessions.length).toBeGreaterThan(3);
  expect(sessionsIn('README.md')).not.toEqual([]);
});

test('docs/cli.md names every field of --json', async () => {
  const root = newRoot();
  const outcome = await report(['-trusted', file(root.pem), file(newRoot('Other').pem)]);
  const { code, stderr, found, faults, sources } = outcome;
  const helpers = Object.keys({ code, stderr, found, faults, sources });
  const fields = [outcome, outcome.chain[0], outcome.errors[0]].flatMap(Object.keys);
  const page = readFileSync(path.join(projectRoot, 'docs/cli.md'), 'utf8');
  expect(fields.filter((name) => !helpers.includes(name) && !page.includes(`\`${name}\``))).toEqual(
    [],
  );
});
