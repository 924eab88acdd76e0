// Whether memory levels off under work that keeps nothing. Each runs in a process of its own, with
// no forced collection, and prints its peak of resident memory after a quarter, half and all of it.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { constants, readCertificates, VerifyParam, X509Store } from 'openssl-verify';
import { newRoot } from '../pki/index.js';

const root = newRoot();
const leaf = root.issue('leaf').der;

/** Each differs in the end of its signature, which parsing does not look at. */
function distinct(index) {
  const der = Buffer.from(leaf);
  der.writeUInt32BE(index, der.length - 4);
  return der;
}

/** Each has a count, and makes the step to repeat. Only a step that gives a promise yields. */
const WORK = {
  'stores with a CRL of 4 MiB, one in each turn': [
    32,
    () => {
      const { der } = root.crl([], { filler: 182_000 });
      return () => setImmediate(new X509Store().addCerts(root.der).addCrls(der));
    },
  ],
  'calls of verify with a CRL of 420 KB': [
    200,
    () => {
      const store = new X509Store().addCerts(root.der);
      const param = new VerifyParam().setFlags(constants.X509_V_FLAG_CRL_CHECK);
      const crls = root.crl([], { filler: 18_300 }).der;
      return () => assert(store.verify(leaf, { crls, param }).ok);
    },
  ],
  'calls of readCertificates': [
    40_000,
    () => (index) => assert(readCertificates(distinct(index))[0].raw),
  ],
  "calls of Node's new X509Certificate": [
    40_000,
    () => (index) => assert(new X509Certificate(distinct(index)).raw),
  ],
};

const [title] = process.argv.slice(2);
if (title === undefined) {
  for (const each of Object.keys(WORK)) {
    execFileSync(process.execPath, [process.argv[1], each], { stdio: 'inherit' });
  }
} else {
  const [count, makeStep] = WORK[title];
  const step = makeStep();
  const peaks = [];
  for (let done = 1; done <= count; done++) {
    const turn = step(done);
    if (turn) await turn;
    if ([count / 4, count / 2, count].includes(done))
      peaks.push(process.resourceUsage().maxRSS >> 10);
  }
  console.log(`Peak MiB over ${count} ${title}: ${peaks.join(', ')}`);
}
