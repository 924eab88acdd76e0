// The longest stall of the event loop while a CRL of a million entries arrives, is first used, is
// replaced and is freed.
// Also the stall when trust changes behind a queue of verifications.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createReadStream, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { rename, link } from 'node:fs/promises';
import http from 'node:http';
import os from 'node:os';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { constants, fetchCrls, SslContext, watchFiles, X509Store } from 'openssl-verify';
import { newRoot } from '../pki/index.js';
import { against, collectGarbage, median, milliseconds } from './measure.js';

const TARGET = 30;
const RUNS = 2;

const scratch = mkdtempSync(path.join(os.tmpdir(), 'openssl-verify-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));
const at = (name) => path.join(scratch, name);

let served;
const server = http.createServer((_request, response) => {
  response.setHeader('content-length', statSync(served).size);
  createReadStream(served).pipe(response);
});
await once(server.listen(0, '127.0.0.1').unref(), 'listening');

const root = newRoot();
const crlUris = [`http://127.0.0.1:${server.address().port}/root.crl`];
const [good, revoked] = ['good', 'revoked'].map((name) => root.issue(name, { crlUris }));
for (const number of [1, 2]) {
  const crl = root.crl(number === 1 ? [] : [revoked], { number, filler: 1_000_000 });
  for (const form of ['der', 'pem']) writeFileSync(at(`${number}.${form}`), crl[form]);
}

function newStore() {
  const store = new X509Store().addCerts(root.der);
  store.param.setFlags(constants.X509_V_FLAG_CRL_CHECK);
  return store;
}

function assertVerdicts(store) {
  assert(store.verify(good.der).ok);
  assert.equal(store.verify(revoked.der).errorCode, 'CERT_REVOKED');
}

const WAYS = {
  async 'read by loadFileAsync'(form) {
    assertVerdicts(await newStore().loadFileAsync(at(`2.${form}`)));
  },

  async watched(form) {
    const put = (number) =>
      link(at(`${number}.${form}`), at('new')).then(() => rename(at('new'), at('watched')));
    const store = newStore();
    const stop = new AbortController();
    await put(1);
    await watchFiles(new SslContext({ store }), { crlFile: at('watched'), signal: stop.signal });
    await put(2);
    const start = performance.now();
    while (store.verify(revoked.der).ok) await setTimeout(10);
    const delay = performance.now() - start;
    assertVerdicts(store);
    stop.abort();
    return delay;
  },

  async fetched(form) {
    served = at(`2.${form}`);
    const store = new X509Store().addCerts(root.der);
    const certVerifyCallback = fetchCrls({
      allowAddress: true,
      maxBytes: 2 ** 26,
      timeout: 60_000,
    });
    const verify = ({ der }) => store.verifyAsync(der, { certVerifyCallback });
    assert((await verify(good)).ok);
    assert.equal((await verify(revoked)).errorCode, 'CERT_REVOKED');
  },
};

async function measure(work) {
  await collectGarbage();
  let last = performance.now();
  let stall = 0;
  const timer = setInterval(() => {
    const now = performance.now();
    stall = Math.max(stall, now - last);
    last = now;
  }, 1);
  const delay = await work();
  // The collections count too, since their finalizers let go of the CRL.
  await collectGarbage();
  await setTimeout(200);
  clearInterval(timer);
  return { stall, delay };
}

for (const [way, work] of Object.entries(WAYS)) {
  for (const form of ['der', 'pem']) {
    const runs = [];
    for (let run = 0; run < RUNS; run++) runs.push(await measure(() => work(form)));
    const stalls = runs.map(({ stall }) => stall);
    const worst = Math.max(...stalls);
    const delay = median(runs.map((run) => run.delay));
    console.log(
      `Longest stall with 1000000 CRL entries as ${form.toUpperCase()}, ${way}: ` +
        `${median(stalls).toFixed(0)}, at worst ${worst.toFixed(0)}, ` +
        against(worst, TARGET) +
        (delay === undefined ? '' : `; in force after ${delay.toFixed(0)}`),
    );
  }
}

// With the memory off, so that each of them takes its full time.
const busy = new X509Store({ rememberSignatures: false }).addCerts(root.der);
const waits = [];
for (let run = 0; run < 5; run++) {
  const certs = newRoot().der;
  const queued = Array.from({ length: 3000 }, () => busy.verifyAsync(good.der));
  waits.push(await milliseconds(() => busy.setSource('changing', { certs })));
  assert((await Promise.all(queued)).every(({ ok }) => ok));
}
const longest = Math.max(...waits);
console.log(
  `Longest setSource behind 3000 calls of verifyAsync: ${longest.toFixed(1)}, ${against(longest, TARGET)}`,
);
