// Runs each command that docs/cli.md shows, beside the files and the servers that it names.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { days, newRoot } from '../../pki/index.js';
import { repository } from '../revocation/repository.js';
import { directory, projectRoot } from '../support/system.js';
import { HOST, serveStock } from '../support/tls.js';
import { spawned } from './support.js';

function sessionsIn(document) {
  const text = readFileSync(path.join(projectRoot, document), 'utf8');
  const blocks = text.matchAll(/^```console\n\$ openssl-verify (.*)\n([^]*?)^```/gm);
  return [...blocks].map(([, line, output]) => [line, output]);
}

/** Hides what differs from run to run. */
const steady = (text) =>
  text
    .replace(/\d{4}-\d\d-\d\d/g, 'DATE')
    .replace(/"(serialNumber|fingerprint256)": ".*"/g, '"$1"')
    .replace(/\d\d(?::\d\d)+/g, 'TIME');

async function stage() {
  const { files, url } = await repository();
  const root = newRoot('Example Root CA');
  const ca = root.issueCa('Example Issuing CA', { crlUris: [url('root.crl')] });
  const oldCa = root.issueCa('Example Issuing CA', { keys: ca.keys, notAfter: days(-1) });
  const leaf = ca.issue('www.example.com', {
    dns: ['www.example.com', 'example.com'],
    issuerUris: [url('ca.cer')],
    crlUris: [url('ca.crl')],
  });
  Object.assign(files, { 'ca.cer': ca.der, 'ca.crl': ca.crl().der, 'root.crl': root.crl().der });
  const { port } = await serveStock({ key: leaf.key, cert: leaf.pem });
  return {
    at: directory({
      'root.pem': root.pem,
      'expired.pem': oldCa.pem,
      'server.pem': leaf.pem,
    }),
    certs: directory({ 'root.pem': root.pem })(),
    site: url(''),
    server: `${HOST}:${port}`,
  };
}

const sessions = sessionsIn('docs/cli.md');

test.each(sessions)('docs/cli.md shows what "%s" prints', async (line, output) => {
  const { at, certs, site, server } = await stage();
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
    .replaceAll(site, 'http://ca.example.com/')
    .replaceAll(server, 'www.example.com:443')
    .replaceAll(certs, 'certs');
  const shown = args.includes('--json')
    ? `${JSON.stringify(JSON.parse(printed), null, 2)}\n`
    : printed;
  expect(steady(shown)).toBe(steady(output));
});

test('the README shows only commands that docs/cli.md shows too', () => {
  expect(sessions.length).toBeGreaterThan(3);
  expect(sessions).toEqual(expect.arrayContaining(sessionsIn('README.md')));
});
