// Random chains and parameters, judged by us and by the openssl program.
import { distinguishedName, X509Store } from 'openssl-verify';
import { expect, test } from 'vitest';
import { directory, missingProgram, openssl } from '../support/system.js';
import { randomCase, ROUNDS, SEED } from './random-chains.js';
import { expectSameSteps, flags } from './support.js';

function ours({ files: { trusted, untrusted, crls, leaf }, param }) {
  const store = new X509Store().addCerts(trusted).addCrls(crls);
  const { ok, error, errorDepth, chain } = store.verify(leaf, { untrusted, param });
  return ok ? { chain: chain.map((cert) => distinguishedName(cert)) } : { error, errorDepth };
}

function theirs({ files, args }) {
  const at = directory(files);
  const { code, output } = openssl(
    ...['verify', '-show_chain', '-nameopt', 'RFC2253', '-trusted', at('trusted')],
    ...['-untrusted', at('untrusted'), '-CRLfile', at('crls'), ...args, at('leaf')],
  );
  if (code === 0) return { chain: output.match(/(?<=^depth=\d+: )CN=\w+(?: \d)?/gm) };
  const [, error, depth] = /^error (\d+) at (\d+) depth/m.exec(output) ?? expect.fail(output);
  return { error: Number(error), errorDepth: Number(depth) };
}

test.skipIf(missingProgram('openssl'))(
  'random chains and parameters give the chain or the first error of openssl verify',
  () => {
    const errors = [];
    for (let seed = SEED; seed < SEED + ROUNDS; seed++) {
      const each = randomCase(seed);
      const result = ours(each);
      expect.soft(result, `seed ${seed}: ${each.args.join(' ')}`).toEqual(theirs(each));
      errors.push(result.error);
    }
    // Or the comparison would show little.
    expect(errors.filter((error) => error === undefined).length).toBeGreaterThan(ROUNDS / 10);
    expect(new Set(errors).size).toBeGreaterThan(15);
  },
);

test('the memory of signatures changes no step of a random verification', () => {
  for (let seed = SEED; seed < SEED + ROUNDS; seed++) {
    const { files, param } = randomCase(seed);
    if (seed % 2 === 0) param.setFlags(flags('CRL_CHECK'));
    const fill = (store) => store.addCerts(files.trusted).addCrls(files.crls);
    expectSameSteps(fill, files.leaf, { untrusted: files.untrusted, param }, `seed ${seed}`);
  }
});
