// What searchPaths costs, with P-256 certificates: when the first path is good, and in a mesh.
import assert from 'node:assert/strict';
import tls from 'node:tls';
import { connect, searchPaths, SslContext, X509Store } from 'openssl-verify';
import { newKeys, newPki, newRoot } from '../pki/index.js';
import { handshakes, start } from './loopback.js';
import { compare, median, milliseconds } from './measure.js';

const UNDER_5_PERCENT_MORE = 0.953;
const UNDER_15_PERCENT_MORE = 0.87;
const { root, ca, server } = newPki();
const store = new X509Store().addCerts(root.der);
const certVerifyCallback = searchPaths();

const keys = newKeys();
const newLeaves = () => Array.from({ length: 20 }, () => ca.issue('leaf', { keys }).der);
const batches = [];
let leaves = newLeaves();
const verifications = (options) => () => {
  for (const leaf of leaves) assert(store.verify(leaf, options).ok);
  return leaves.length;
};
const crossSigned = newRoot('Other root').issueCa(ca.name, { keys: ca.keys });
const untrusted = [ca.der, crossSigned.der];
for (const [title, options] of Object.entries({
  'the only path good': { untrusted: [ca.der] },
  'the first of two paths good': { untrusted },
  'the same with a verify callback': { untrusted, callback: (ok) => ok },
})) {
  const [searched, plain] = [{ ...options, certVerifyCallback }, options].map(verifications);
  const common = { target: UNDER_15_PERCENT_MORE, length: 0.4 };
  const afresh = (work) => () => ((leaves = batches.pop()), work());
  await compare(`verify with searchPaths, ${title}, a new leaf`, {
    ...common,
    ours: afresh(searched),
    theirs: afresh(plain),
    prepare: () => batches.push(newLeaves(), newLeaves()),
  });
  await compare(`verify with searchPaths, ${title}, a leaf seen before`, {
    ...common,
    ours: searched,
    theirs: plain,
  });
}

const twoPaths = { key: server.key, cert: server.chain + crossSigned.pem };
const target = await start(tls.createServer(twoPaths));
const dialing = (context) => handshakes(() => connect({ ...target, context }));
await compare('connect with searchPaths, the first of two paths good', {
  ours: dialing(new SslContext({ store }).setCertVerifyCallback(certVerifyCallback)),
  theirs: dialing(new SslContext({ store })),
  target: UNDER_5_PERCENT_MORE,
});

const cas = Array.from({ length: 9 }, (_, index) => newRoot(`Mesh ${index}`));
const crossSign = (each, by, options) => by.issueCa(each.name, { keys: each.keys, ...options }).der;
const mesh = cas.flatMap((each) =>
  cas.filter((by) => by !== each).map((by) => crossSign(each, by)),
);
const leaf = cas[0].issueServer().der;
for (const [title, exits] of Object.entries({
  'leads nowhere': [],
  'has forged links to the root': cas.map((each) => crossSign(each, root, { forged: true })),
  'has links to the root that allow no CA': cas
    .slice(1)
    .map((each) => crossSign(each, root, { pathLength: 0 })),
})) {
  const options = { untrusted: [...mesh, ...exits], certVerifyCallback };
  const times = [];
  while (times.length < 11)
    times.push(await milliseconds(() => assert(!store.verify(leaf, options).ok)));
  console.log(`Refusing a mesh of 72 that ${title}: ${median(times).toFixed(1)} ms`);
}
