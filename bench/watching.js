// What idle watches cost, and how naming CAs one by one grows.
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { SslContext, watchFiles } from 'openssl-verify';
import { newRoot } from '../pki/index.js';
import { collectGarbage, inFlight, median, milliseconds } from './measure.js';

const WATCHES = 1000;
const IDLE_MILLISECONDS = 5000;

const scratch = mkdtempSync(path.join(os.tmpdir(), 'openssl-verify-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));
const root = newRoot();
const server = root.issueServer();
const FILES = {
  keyFile: server.key,
  certFile: server.pem,
  caFile: root.pem,
  crlFile: root.crl().pem,
};

const against = (figure, limit) => `target under ${limit} ${figure < limit ? 'met' : 'MISSED'}`;

async function idle(options) {
  const stop = new AbortController();
  const changed = new Set();
  const certFiles = [];
  await inFlight(WATCHES, 50, async (index) => {
    const directory = path.join(scratch, `${options.length}-${index}`);
    mkdirSync(directory);
    const files = Object.fromEntries(options.map((name) => [name, path.join(directory, name)]));
    for (const name of options) writeFileSync(files[name], FILES[name]);
    certFiles.push(files.certFile);
    const onChange = () => changed.add(index);
    await watchFiles(new SslContext(), {
      ...files,
      signal: stop.signal,
      onChange,
      onError: assert.fail,
    });
  });
  await collectGarbage();
  await setTimeout(2000);
  const before = process.cpuUsage();
  const elapsed = await milliseconds(() => setTimeout(IDLE_MILLISECONDS));
  const { user, system } = process.cpuUsage(before);
  const percent = (user + system) / elapsed / 10;

  const renewed = root.issueServer('renewed', { keys: server.keys }).pem;
  const SAMPLE = 20;
  for (const file of certFiles.slice(0, SAMPLE)) writeFileSync(file, renewed);
  const delay = await milliseconds(async () => {
    while (changed.size < SAMPLE) await setTimeout(10);
  });
  stop.abort();
  console.log(
    `${WATCHES} idle watchFiles of ${options.length} files each: ${percent.toFixed(1)}% of a core, ` +
      `${against(percent, 10)}; the last of ${SAMPLE} changes in force after ${delay.toFixed(0)} ms`,
  );
}

// About as many names as a handshake can carry.
const cas = Array.from(
  { length: 2500 },
  (_, index) => newRoot(`CA ${index}`, { keys: root.keys }).der,
);

async function naming(count) {
  await collectGarbage();
  const context = new SslContext();
  const time = await milliseconds(() =>
    cas.slice(0, count).forEach((ca) => context.addClientCa(ca)),
  );
  assert.equal(context.clientCaList.length, count);
  return time;
}

const ratios = [];
for (let round = 0; round < 5; round++) ratios.push((await naming(2500)) / (await naming(250)));
const ratio = median(ratios);
console.log(
  `2500 calls of addClientCa, against 250: ${ratio.toFixed(1)} times, ${against(ratio, 15)}`,
);

await idle(['keyFile', 'certFile']);
await idle(Object.keys(FILES));
