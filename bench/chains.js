// The entry points against Node's own, for each kind of CA key. A chain has a root, an issuing CA
// and a leaf, whose key is P-256. Our side has a verify callback.
import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import tls from 'node:tls';
import { attach, connect, constants, fetchCrls, SslContext, X509Store } from 'openssl-verify';
import { newKeys, newRoot } from '../pki/index.js';
import { handshakes, HANDSHAKES_PER_TURN, passOn, start, stock } from './loopback.js';
import { compare } from './measure.js';

const { SSL_VERIFY_PEER: PEER, SSL_VERIFY_FAIL_IF_NO_PEER_CERT: REQUIRED } = constants;

/** The targets are for Node.js 24, and for a peer that has been seen before. */
const KINDS = [
  {
    name: 'P-256',
    key: 'P-256',
    targets: { connect: 1.08, attach: 0.98, crls: 1.05, verify: 2.5 },
  },
  {
    name: 'P-384',
    key: 'P-384',
    digest: 'sha384',
    targets: { connect: 1.6, attach: 1.25, crls: 1.5, verify: 10 },
  },
  { name: 'RSA-2048', key: 2048, targets: {} },
];

const crls = new Map();
const repository = http.createServer((request, response) =>
  response.end(crls.get(request.url).der),
);
await once(repository.listen(0, '127.0.0.1').unref(), 'listening');
const crlUris = (path) => [`http://127.0.0.1:${repository.address().port}${path}`];

const admit = (socket) => (assert(socket.authorized), socket.end());
const several = (count, make) => Array.from({ length: count }, make);
const leafKeys = newKeys();

function newChain({ name, key, digest }) {
  const root = newRoot('Root CA', { keys: newKeys(key), digest });
  const ca = root.issueCa('Issuing CA', {
    keys: newKeys(key),
    digest,
    crlUris: crlUris(`/${name}/root`),
  });
  crls.set(`/${name}/root`, root.crl()).set(`/${name}/ca`, ca.crl([], { filler: 100 }));
  const options = { keys: leafKeys, digest, crlUris: crlUris(`/${name}/ca`) };
  const crl = ['root', 'ca'].map((issuer) => crls.get(`/${name}/${issuer}`).pem);
  return { root, ca, crl, newLeaf: () => ca.issueServer('localhost', options) };
}

async function clientRows(row, { root, newLeaf }) {
  const context = new SslContext({ ca: root.pem }).setVerify(PEER, passOn);
  const shared = tls.createSecureContext({ ca: root.pem });
  const hosts = several(HANDSHAKES_PER_TURN, () => tls.createServer(newLeaf().identity));
  const targets = await Promise.all(hosts.map((host) => start(host)));
  const sides = {
    ours: handshakes((index) => connect({ ...targets[index], context })),
    theirs: handshakes((index) => stock(targets[index], shared)),
  };
  await row('connect', 'connect', sides);
  const prepare = () => hosts.forEach((host) => host.setSecureContext(newLeaf().identity));
  await row('connect, a new leaf each time', null, { ...sides, prepare });
}

async function serverRows(row, { root, crl, newLeaf }) {
  const own = { ...newLeaf().identity, ca: root.pem };
  // The client is Node's own on both sides, and its time counts for both.
  const newClients = () =>
    several(HANDSHAKES_PER_TURN, () =>
      tls.createSecureContext({ ...newLeaf().identity, ca: root.pem }),
    );
  let clients = newClients();
  const dialing = async (server) => {
    const target = await start(server, admit);
    return handshakes((index) => stock(target, clients[index]));
  };
  const attached = (certVerifyCallback = null) => {
    const context = new SslContext(own).setVerify(PEER | REQUIRED, passOn);
    return dialing(
      attach(tls.createServer(), { context: context.setCertVerifyCallback(certVerifyCallback) }),
    );
  };
  const unattached = (options) =>
    dialing(tls.createServer({ ...own, requestCert: true, ...options }));

  const sides = { ours: await attached(), theirs: await unattached() };
  await row('attach', 'attach', sides);
  const fetching = fetchCrls({ allowAddress: true });
  await fetching.preload(newLeaf().chain);
  await row('attach with fetched CRLs', 'crls', {
    ours: await attached(fetching),
    theirs: await unattached({ crl }),
  });
  await row('attach, a new leaf each time', null, {
    ...sides,
    prepare: () => (clients = newClients()),
  });
}

async function verifyRows(row, { root, ca, newLeaf }) {
  const newLeaves = () => several(20, () => newLeaf().der);
  let leaves = newLeaves();
  const each = (check) => () => (assert(leaves.every(check)), leaves.length);
  const ours = (rememberSignatures) => {
    const store = new X509Store({ rememberSignatures }).addCerts(root.der);
    return each((leaf) => store.verify(leaf, { untrusted: ca.der, callback: passOn }).ok);
  };
  const [caKey, rootKey] = [ca, root].map(({ x509 }) => x509.publicKey);
  const theirs = each((leaf) => new X509Certificate(leaf).verify(caKey) && ca.x509.verify(rootKey));
  const sides = { ours: ours(true), theirs, length: 0.4 };
  await row('verify from DER', 'verify', sides);
  await row('verify from DER, a new leaf each time', null, {
    ...sides,
    prepare: () => (leaves = newLeaves()),
  });
  await row('verify from DER, with the memory off', null, { ...sides, ours: ours(false) });
}

for (const kind of KINDS) {
  const row = (title, key, options) =>
    compare(`${kind.name} CAs, ${title}`, { ...options, target: kind.targets[key] });
  const chain = newChain(kind);
  for (const rows of [clientRows, serverRows, verifyRows]) await rows(row, chain);
}
