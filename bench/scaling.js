// How cost grows at 1, 10 and 100 times the size. Every figure is in milliseconds.
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import {
  constants,
  readCertificates,
  rehash,
  SslContext,
  X509Name,
  X509Store,
} from 'openssl-verify';
import { newKeys, newRoot } from '../pki/index.js';
import { against, collectGarbage, median, milliseconds } from './measure.js';

const scratch = mkdtempSync(path.join(os.tmpdir(), 'openssl-verify-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));
const keys = newKeys();
const roots = Array.from({ length: 10_000 }, (_, index) => newRoot(`Root ${index}`, { keys }));
const [root] = roots;
const leaf = root.issue('leaf').der;

async function typical(times, work) {
  const all = [];
  for (let count = 0; count < times; count++) all.push(await milliseconds(work));
  return median(all);
}

const show = (time) => time.toFixed(time < 10 ? 2 : 0);

async function report(title, load) {
  const runs = [];
  for (let run = 0; run < 3; run++) {
    await collectGarbage();
    let store;
    const verify = () => assert(store.verify(leaf).ok);
    const loading = await milliseconds(() => (store = load(new X509Store())));
    runs.push([loading, await milliseconds(verify), await typical(21, verify)]);
  }
  const [loading, first, later] = [0, 1, 2].map((at) => show(median(runs.map((run) => run[at]))));
  console.log(`${title}: load ${loading}, first verification ${first}, later ones ${later}`);
}

for (const count of [100, 1000, 10_000]) {
  const certs = path.join(scratch, String(count));
  const pems = roots.slice(0, count).map(({ pem }) => pem);
  mkdirSync(certs);
  for (const [index, pem] of pems.entries()) writeFileSync(path.join(certs, `${index}.pem`), pem);
  rehash(certs);
  writeFileSync(`${certs}.pem`, pems.join(''));
  await report(`${count} CAs in a directory`, (store) => store.loadPath(certs));
  await report(`${count} CAs in a file`, (store) => store.loadFile(`${certs}.pem`));
}

for (const filler of [10_000, 100_000, 1_000_000]) {
  const { der } = root.crl([], { filler });
  await report(`${filler} CRL entries`, (store) => {
    store.param.setFlags(constants.X509_V_FLAG_CRL_CHECK);
    return store.addCerts(root.der).addCrls(der);
  });
}

/** Prints how many times longer the second takes. They take turns, as the machine's speed varies. */
async function reportRatio(title, [small, large], rounds, limit) {
  const ratios = [];
  for (let round = 0; round < rounds; round++) {
    await collectGarbage();
    const base = await small();
    ratios.push((await large()) / base);
  }
  const ratio = median(ratios);
  console.log(`${title}: ${ratio.toFixed(2)} times, ${against(ratio, limit)}`);
}

const loadings = [1000, 10_000].map(
  (count) => () =>
    milliseconds(() =>
      assert(new X509Store().loadFile(path.join(scratch, `${count}.pem`)).verify(leaf).ok),
    ),
);
await reportRatio('Loading 10000 CAs from a file, against 1000', loadings, 3, 12);

const verifications = [10, 1_000_000].map((filler) => {
  const store = new X509Store().addCerts(root.der).addCrls(root.crl([], { filler }).der);
  store.param.setFlags(constants.X509_V_FLAG_CRL_CHECK);
  return () => typical(101, () => assert(store.verify(leaf).ok));
});
await reportRatio('Verifying under 1000000 CRL entries, against 10', verifications, 5, 1.5);

const ONE_BY_ONE = {
  addCerts: () => {
    const store = new X509Store();
    return (cert) => store.addCerts(cert);
  },
  addClientCa: () => {
    const context = new SslContext();
    return (cert) => context.addClientCa(cert);
  },
};
for (const [method, newAdder] of Object.entries(ONE_BY_ONE)) {
  const calls = [200, 2000].map((count) => () => {
    const add = newAdder();
    return milliseconds(() => roots.slice(0, count).forEach(({ der }) => add(der)));
  });
  await reportRatio(`2000 calls of ${method}, against 200`, calls, 5, 15);
}

// What would show a parser of ours going back over its input.
const AWKWARD = [
  '-',
  '-----BEGIN ',
  '-----BEGIN CERTIFICATE-----\n',
  '#',
  '# \\n',
  '%0A',
  '\\',
  ' ',
];
const AWKWARD_NAMES = ['CN=a,', 'CN=a+', 'CN="', '/CN=\\', 'CN=  ', 'a', '1.'];

function readOrRefuse(read, text) {
  try {
    read(text);
  } catch (error) {
    assert.match(error.code, /^ERR_/);
  }
}

async function slowest(read, units, size) {
  const times = [];
  for (const unit of units) {
    const text = unit.repeat(size / unit.length);
    times.push(await typical(5, () => readOrRefuse(read, `${text}\\`)));
  }
  return show(Math.max(...times));
}

for (const size of [10_000, 100_000, 1_000_000]) {
  const pem = await slowest(readCertificates, AWKWARD, size);
  const name = await slowest((text) => new X509Name(text), AWKWARD_NAMES, size / 20);
  console.log(`Reading ${size} awkward bytes as PEM: ${pem}, and ${size / 20} as a name: ${name}`);
}
