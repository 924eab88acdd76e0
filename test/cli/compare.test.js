// The command against `openssl verify`, with the same arguments.
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { rehash } from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import * as der from '../../pki/der.js';
import { days, extension, newPki, newRoot } from '../../pki/index.js';
import {
  directory,
  missing,
  missingProgram,
  openssl,
  projectRoot,
  run,
} from '../support/system.js';
import { randomCase, ROUNDS, SEED } from '../verify/random-chains.js';
import { ANY_POLICY, CLIENT_AUTH, extensions, SERVER_AUTH, trustedPem } from '../verify/support.js';
import { command, report } from './support.js';

const suite = path.join(projectRoot, '..', 'shared', 'pkits');

/** The same status and first error, and every error that openssl comes to before it stops. */
async function compare(args, label) {
  const theirs = openssl('verify', ...args);
  const ours = await report(args);
  const printed = [...theirs.output.matchAll(/^error (\d+) at (\d+) depth/gm)];
  const expected = [...new Set(printed.map(([, error, depth]) => `${error} at ${depth}`))];
  const found = ours.errors.map(({ verifyError, depth }) => `${verifyError} at ${depth}`);
  expect
    .soft({ code: ours.code, ok: ours.ok, errors: found.slice(0, expected.length) }, label)
    .toEqual({ code: theirs.code, ok: theirs.code === 0, errors: expected });
  return { code: ours.code, foundMore: found.length > expected.length };
}

describe.skipIf(missingProgram('openssl'))('as openssl verify', () => {
  test.skipIf(missing(existsSync(suite)))('judges all 249 PKITS cases', async () => {
    const cases = JSON.parse(readFileSync(path.join(suite, 'cases.json')));
    const cert = (name) => path.join(suite, 'certs', name);
    const anchor = readFileSync(cert('TrustAnchorRootCertificate.crt'));
    const at = directory({ 'anchor.pem': der.pem('CERTIFICATE', anchor) });
    const codes = [];
    for (const each of cases) {
      const args = [
        ...['-CAfile', at('anchor.pem'), '-no-CApath', '-no-CAstore', '-attime', '1590000000'],
        ...['-crl_check_all', '-extended_crl', '-use_deltas', '-policy_check'],
        ...each.intermediates.flatMap((name) => ['-untrusted', cert(name)]),
        ...each.crls.flatMap((name) => ['-CRLfile', path.join(suite, 'crls', name)]),
        ...(each.policies ?? [ANY_POLICY]).flatMap((oid) => ['-policy', oid]),
        ...(each.explicitPolicy ? ['-explicit_policy'] : []),
        ...(each.inhibitMapping ? ['-inhibit_map'] : []),
        ...(each.inhibitAny ? ['-inhibit_any'] : []),
        cert(each.leaf),
      ];
      codes.push((await compare(args, `${each.id} ${each.name}`)).code);
    }
    expect(codes).toHaveLength(249);
    expect(new Set(codes)).toEqual(new Set([0, 2]));
  });

  test("judges the property test's chains, and finds errors past where openssl stops", async () => {
    const outcomes = [];
    for (let seed = SEED; seed < SEED + ROUNDS; seed++) {
      const { files, args } = randomCase(seed);
      const at = directory(files);
      const inputs = ['-trusted', at('trusted'), '-untrusted', at('untrusted')];
      const all = [...inputs, '-CRLfile', at('crls'), ...args, at('leaf')];
      outcomes.push(await compare(all, `seed ${seed}: ${args.join(' ')}`));
    }
    expect(outcomes.filter(({ code }) => code === 0).length).toBeGreaterThan(ROUNDS / 10);
    expect(outcomes.filter(({ foundMore }) => foundMore).length).toBeGreaterThan(ROUNDS / 10);
  });

  const { root, ca, server, client } = newPki();
  const other = newRoot('Other CA');
  const requireExplicitPolicy = extension('2.5.29.36', der.sequence(der.primitive(0, [0])));
  const demanding = root.issueCa('Demanding CA', { extensions: [requireExplicitPolicy] });
  const commonName = (text) => der.set(der.sequence(der.oid('2.5.4.3'), der.utf8(text)));
  const proxyName = der.sequence(commonName('alice'), commonName('proxy'));
  const FILES = {
    root: root.pem,
    ca: ca.pem,
    other: other.pem,
    leaf: server.pem,
    'leaf.der': server.der,
    full: server.chain,
    keyed: server.key + server.pem,
    cut: server.pem + ca.pem.slice(0, 200),
    client: ca.issue('bob', { purposes: ['clientAuth'] }).pem,
    proxy: client.issue(proxyName, { extensions: [extensions.proxy] }).pem,
    expired: ca.issue('old', { notAfter: days(-1) }).pem,
    alice: client.pem,
    demanding: demanding.pem,
    unpoliced: demanding.issue('carol').pem,
    revoking: ca.crl([server]).pem,
    'root+crl': root.pem + ca.crl().pem,
    forClients: trustedPem(root, { trust: [CLIENT_AUTH], reject: [SERVER_AUTH] }),
    junk: 'junk',
  };
  const CHAIN = '-trusted root -untrusted ca';

  test.each([
    [0, `${CHAIN} leaf leaf.der keyed cut`],
    [2, `${CHAIN} leaf expired leaf`],
    [2, `${CHAIN} absent leaf`],
    [2, `${CHAIN} junk`],
    [2, '-trusted root full'],
    [0, '-trusted root -untrusted full full'],
    [0, '--trusted=root --untrusted ca -- leaf'],
    [0, '-trusted root -trusted other -untrusted ca leaf'],
    [2, '-CAfile root -CAfile other -untrusted ca leaf'],
    [2, '-trusted ca leaf'],
    [0, '-trusted ca -partial_chain leaf'],
    [0, '-CApath hashed -untrusted ca leaf'],
    [0, '-CAstore hashed -untrusted ca leaf'],
    [0, '-CAstore root -untrusted ca leaf'],
    [0, '-CAfile root+crl -untrusted ca -crl_check leaf'],
    [2, '-trusted root+crl -untrusted ca -crl_check leaf'],
    [0, `${CHAIN} -CRLfile revoking leaf`],
    [2, `${CHAIN} -CRLfile revoking -crl_check leaf`],
    [0, '-trusted forClients -untrusted ca -purpose sslclient leaf'],
    [2, '-trusted forClients -untrusted ca -purpose sslserver leaf'],
    [2, '-trusted forClients -untrusted ca -verify_name ssl_server -purpose any leaf'],
    [0, `${CHAIN} -verify_name ssl_client client`],
    [2, `${CHAIN} -verify_name ssl_server client`],
    [2, `${CHAIN} -verify_name smime_sign client`],
    [2, `${CHAIN} -verify_name pkcs7 client`],
    [0, `${CHAIN} -purpose sslserver -purpose sslclient client`],
    [2, `${CHAIN} -verify_depth 0 leaf`],
    [0, `${CHAIN} -verify_depth 0 -verify_name default leaf`],
    [0, `${CHAIN} -verify_depth -1 -auth_level -1 leaf`],
    [0, `${CHAIN} -verify_depth 99999 leaf`],
    [2, `${CHAIN} -auth_level 9 leaf`],
    [0, `${CHAIN} -verify_hostname wrong -verify_hostname localhost leaf`],
    [0, `${CHAIN} -attime 0x${Math.floor(days(-2) / 1000).toString(16)} expired`],
    [0, `${CHAIN} -attime 0${Math.floor(days(-2) / 1000).toString(8)} expired`],
    [0, '-trusted root -untrusted demanding unpoliced'],
    [2, '-trusted root -untrusted demanding -policy 1.2.3 unpoliced'],
    [0, `${CHAIN} -suiteB_128 leaf`],
    [0, `${CHAIN} -suiteB_128_only leaf`],
    [2, `${CHAIN} -suiteB_192 leaf`],
    [2, `${CHAIN} -untrusted alice proxy`],
    [0, `${CHAIN} -untrusted alice -allow_proxy_certs proxy`],
    [0, `${CHAIN} -issuer_checks -trusted_first -show_chain -verbose -policy_print leaf`],
    [0, '-help'],
    [1, '-trusted root -CAfile root leaf'],
    [1, '-CAfile absent leaf'],
    [1, '-CAfile junk leaf'],
    [1, '-CApath root leaf'],
    [1, '-untrusted junk leaf'],
    [1, '-CRLfile root leaf'],
    [1, '-purpose constructor leaf'],
    [1, '-verify_name none leaf'],
    [1, '-verify_depth two leaf'],
    [1, '-verify_ip localhost leaf'],
    [1, '-attime noon leaf'],
    [1, '-policy none leaf'],
    [1, '-nameopt none leaf'],
    [1, '-crl_check=1 leaf'],
    [1, '-cafile root leaf'],
    [1, '-CAfile'],
  ])('exits with %i for %s', async (code, line) => {
    const at = directory(FILES);
    const hashed = directory({ 'root.pem': root.pem })();
    rehash(hashed);
    const resolve = (word) => (word in FILES ? at(word) : word === 'hashed' ? hashed : word);
    const args = line.split(' ').map((word) => word.split('=').map(resolve).join('='));
    expect([openssl('verify', ...args).code, (await command(args)).code]).toEqual([code, code]);
  });

  test.each([
    [0, 'SSL_CERT_FILE', []],
    [0, 'SSL_CERT_FILE', ['-CApath', 'empty']],
    [2, 'SSL_CERT_FILE', ['-CAfile', 'other']],
    [2, 'SSL_CERT_FILE', ['-no-CAfile']],
    [0, 'SSL_CERT_DIR', ['-CAfile', 'other']],
    [0, 'SSL_CERT_DIR', ['-no-CAstore']],
    [0, 'SSL_CERT_DIR', ['-no-CApath']],
    [2, 'SSL_CERT_DIR', ['-no-CApath', '-no-CAstore']],
    [2, 'SSL_CERT_DIR', ['-CApath', 'empty', '-no-CAstore']],
    [2, 'SSL_CERT_DIR', ['-trusted', 'other']],
  ])('exits with %i when %s has the root, and with %j', async (code, variable, words) => {
    const at = directory({ other: other.pem, ca: ca.pem, junk: 'junk' });
    const trusted = directory({ 'root.pem': root.pem });
    rehash(trusted());
    const places = { empty: directory()(), other: at('other') };
    const env = {
      SSL_CERT_FILE: variable === 'SSL_CERT_FILE' ? trusted('root.pem') : at('junk'),
      SSL_CERT_DIR: variable === 'SSL_CERT_DIR' ? trusted() : places.empty,
    };
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    const args = [...words.map((word) => places[word] ?? word), at('ca')];
    const theirs = await run('openssl', ['verify', ...args], { env });
    expect([theirs.code, (await command(args)).code]).toEqual([code, code]);
  });

  test('has each option in its help, or refuses it with a reason', async () => {
    const options = openssl('verify', '-help').output.match(/(?<=^ )-[\w-]+/gm);
    const listed = (await command(['--help'])).stdout.split(/\s+/);
    const refused = options.filter((option) => option !== '-help' && !listed.includes(option));
    expect(options.length).toBeGreaterThan(45);
    expect(refused).toContain('-provider');
    for (const option of refused) {
      expect(await command([option, 'value'])).toEqual({
        code: 1,
        stdout: '',
        stderr: expect.stringContaining(`${option} is not supported: `),
      });
    }
    for (const option of options.filter((each) => !refused.includes(each))) {
      expect((await command([option])).stderr).not.toMatch(/unknown option|not supported/);
    }
  });
});
