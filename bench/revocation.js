// What checkRevocation costs: with its CRLs at hand, among many shards, and to preload many.
import assert from 'node:assert/strict';
import { checkRevocation, constants, fetchCrls, VerifyParam, X509Store } from 'openssl-verify';
import { newKeys, newRoot } from '../pki/index.js';
import { against, compare, median, milliseconds } from './measure.js';

const SHARDS = 1280;
const [FEW, MANY] = [128, 2560];

const url = (name) => `http://ca.test/${name}`;
const root = newRoot();
const ca = root.issueCa('Issuing CA', { crlUris: [url('root')] });
const keys = newKeys();
const crls = new Map([[url('root'), root.crl().der]]);
for (let index = 0; index < MANY; index++) {
  crls.set(url(index), ca.crl([], { scope: { uri: url(index) }, filler: 10 }).der);
}
const options = {
  allowAddress: true,
  fetch: async (address) => ({ status: 200, headers: new Headers(), body: [crls.get(address)] }),
};
const leaves = Array.from({ length: 20 }, () => ca.issue('peer', { keys, crlUris: [url(7)] }));

const verifying = (store, more) => () => {
  for (const { der } of leaves) assert(store.verify(der, { untrusted: ca.der, ...more }).ok);
  return leaves.length;
};

const [policy, inSlot] = [checkRevocation(options), fetchCrls(options)];
for (const each of [policy, inSlot]) await each.preload([leaves[0].chain, root.pem]);
for (const rememberSignatures of [false, true]) {
  const store = new X509Store({ rememberSignatures }).addCerts(root.der);
  const signatures = rememberSignatures ? 'remembered' : 'computed';
  for (const [name, more] of [
    ['checkRevocation', { policies: [policy] }],
    ['fetchCrls', { certVerifyCallback: inSlot }],
  ]) {
    await compare(`verify under ${name} against without, signatures ${signatures}`, {
      ours: verifying(store, more),
      theirs: verifying(store),
      target: rememberSignatures ? undefined : 0.7,
    });
  }
}

const sharded = new X509Store().addCerts(root.der).addCrls([...crls.values()].slice(0, SHARDS + 1));
const { X509_V_FLAG_CRL_CHECK: CHECK, X509_V_FLAG_CRL_CHECK_ALL: ALL } = constants;
for (const [name, more] of [
  ['checkRevocation', { policies: [checkRevocation(options)] }],
  ['fetchCrls', { certVerifyCallback: fetchCrls(options) }],
]) {
  await compare(`verify under ${name} against OpenSSL's check, ${SHARDS} shards in the store`, {
    ours: verifying(sharded, more),
    theirs: verifying(sharded, { param: new VerifyParam().setFlags(CHECK | ALL) }),
    target: 0.5,
  });
}

const preloading = (count) =>
  milliseconds(() => checkRevocation(options).preload([...crls.keys()].slice(1, count + 1)));
const ratios = [];
for (let round = 0; round < 6; round++) {
  // As many addresses on each side, so that both meet the garbage collector.
  let few = 0;
  for (let turn = 0; turn < MANY / FEW; turn++) few += await preloading(FEW);
  ratios.push((await preloading(MANY)) / (few / (MANY / FEW)));
}
const ratio = median(ratios.slice(1));
console.log(
  `Preloading ${MANY} addresses against ${FEW}: ${ratio.toFixed(1)} times, ${against(ratio, 25)}`,
);
