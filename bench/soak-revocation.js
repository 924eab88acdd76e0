// Mutual TLS under load while CRLs turn over, their distribution point goes down and comes back, and
// certificates are renewed and revoked. It fails on a wrong verdict, a wrong closing, or growth.
//   node --expose-gc bench/soak-revocation.js [seconds]
import assert from 'node:assert/strict';
import { subscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import http from 'node:http';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import tls from 'node:tls';
import { attach, checkRevocation, createConnection, SslContext } from 'openssl-verify';
import { newRoot } from '../pki/index.js';
import { collectGarbage } from './measure.js';

const HOST = '127.0.0.1';
const IN_FLIGHT = 16;
const SAMPLES = 10;
const WARM_UP_SAMPLES = 3;
/** A leak of each CRL, or of a certificate in each handshake, would exceed these. */
const MAX_GROWTH_MIB = { heapUsed: 3, rss: 40 };
const CRL_ENTRIES = 5000;

// In milliseconds. A short outage must go unnoticed; a long one outlasts every CRL.
const CRL_LIFETIME = 8000;
const MAX_AGE = 500;
const RENEWAL_INTERVAL = 1000;
const OUTAGES = [2000, 2000, CRL_LIFETIME + 2000];
/** How long the point must have been up before both sides are sure to have heard from it. */
const afterOutage = (outage) => Math.max(2000, outage / 2) + 1500;
const QUIET_TIME = 3000;
const REVERIFY_TIME = 1000;

/** A CA whose complete CRL changes every few seconds, and whose delta with each revocation. */
class Authority {
  outages = [];
  downloads = 0;
  root = newRoot();
  #revoked = [];
  #number = 0;
  #base;
  #isDown = false;
  #server = http.createServer((request, response) => {
    if (this.#isDown) return void request.socket.destroy();
    this.downloads++;
    response.end(this.#crlAt(request.url).der);
  });

  async start() {
    await once(this.#server.listen(0, HOST), 'listening');
    this.ca = this.root.issueCa('Issuing CA', { crlUris: [this.#url('root')] });
    return this;
  }

  issue() {
    return this.ca.issueServer('localhost', { crlUris: [this.#url('ca')] });
  }

  /** Only the latest revocations stay listed, so that the CRL does not grow. */
  revoke(cert) {
    cert.revokedAt = Date.now();
    this.#revoked = [cert, ...this.#revoked.slice(0, 200)];
  }

  async goDown(duration, signal) {
    this.outages.push({ from: Date.now(), until: Date.now() + duration, duration });
    this.#isDown = true;
    await delay(duration, undefined, { signal });
    this.#isDown = false;
  }

  stop() {
    this.#server.close();
  }

  #url(name) {
    return `http://${HOST}:${this.#server.address().port}/${name}`;
  }

  #crlAt(name) {
    const now = Date.now();
    const issue = () => ({
      number: ++this.#number,
      thisUpdate: new Date(now - 1000),
      nextUpdate: new Date(now + CRL_LIFETIME),
    });
    if (name === '/root') return this.root.crl([], issue());
    if (!(now - this.#base?.issuedAt < 1000)) {
      const options = { ...issue(), filler: CRL_ENTRIES, deltaUris: [this.#url('delta')] };
      this.#base = { ...this.ca.crl(this.#revoked, options), issuedAt: now };
    }
    if (name === '/ca') return this.#base;
    // As CAs do, it builds on a base that everybody has had time to fetch.
    return this.ca.crl(this.#revoked, { ...issue(), base: 1 });
  }
}

/** What may come of a handshake between `from` and `until`, in which `cert` is the doubtful one. */
function allowedOutcomes({ outages }, cert, from, until) {
  const recoveredAt = (outage) => outage.until + afterOutage(outage.duration);
  const isBlind = outages.some(
    (outage) => outage.duration > CRL_LIFETIME && until > outage.from && from < recoveredAt(outage),
  );
  const refusals = isBlind ? ['no CRL'] : [];
  if (!(cert.revokedAt <= until)) return ['admitted', ...refusals];
  let knownAt = cert.revokedAt + MAX_AGE + 1500;
  for (const outage of outages) {
    if (outage.from < knownAt && recoveredAt(outage) > knownAt) knownAt = recoveredAt(outage);
  }
  const mayBeUnknown = from < knownAt && !(cert.refusedAt < from);
  return ['revoked', ...refusals, ...(mayBeUnknown ? ['admitted'] : [])];
}

function outcomeOf(code) {
  if (/CERT(IFICATE)?_REVOKED$/.test(code)) return 'revoked';
  // A server that lacks a CRL sends these alerts.
  const lacksCrl = /^(CRL_HAS_EXPIRED|UNABLE_TO_GET_CRL)$|ALERT_(CERTIFICATE_EXPIRED|UNKNOWN_CA)$/;
  return lacksCrl.test(code) ? 'no CRL' : code;
}

async function soak(seconds) {
  const authority = await new Authority().start();
  const stopping = new AbortController();
  const { signal } = stopping;
  const errors = { count: 0 };

  const newPolicy = (cacheDir) =>
    checkRevocation({
      allowAddress: (address) => address === HOST,
      maxAge: MAX_AGE,
      cacheDir,
      onError: () => errors.count++,
    });
  const newContext = (cert, policy, options) =>
    new SslContext({ ...cert.identity, ca: authority.root.pem, policies: [policy], ...options });
  const cacheDir = mkdtempSync(path.join(os.tmpdir(), 'openssl-verify-soak-'));
  const clientPolicy = newPolicy();
  const client = { context: newContext(authority.issue(), clientPolicy) };
  const host = {
    context: newContext(authority.issue(), newPolicy(cacheDir), {
      clientCertificate: 'required',
      reverify: true,
    }),
  };
  const server = attach(tls.createServer(), { context: host.context });
  server.on('secureConnection', (socket) => {
    socket.on('error', () => {});
    if (socket.servername === 'localhost') socket.resume().write('admitted');
    else socket.end('admitted');
  });
  await once(server.listen(0, HOST), 'listening');

  // Beside the pair that renew their certificates, recent clients go on calling after revocation.
  const newCaller = () => {
    const cert = authority.issue();
    return { cert, context: newContext(cert, clientPolicy) };
  };
  let callers = [newCaller()];
  let renewals = 0;
  const renewing = setInterval(() => {
    for (const { context } of [host, client]) context.setIdentity(authority.issue().identity);
    authority.revoke(callers[0].cert);
    callers = [newCaller(), ...callers.slice(0, 10)];
    renewals++;
  }, RENEWAL_INTERVAL);

  const counts = { admitted: 0, revoked: 0, 'no CRL': 0, closed: 0 };
  const refusals = new Map();
  subscribe('openssl-verify:verdict', ({ isServer, error, remotePort, servername }) => {
    if (isServer && error && servername !== 'localhost') refusals.set(remotePort, error.code);
  });
  async function call(turn) {
    const caller = turn % 2 ? callers[(turn >> 1) % callers.length] : { ...client, cert: {} };
    const { cert, context } = caller;
    const from = Date.now();
    const maxVersion = turn % 3 ? 'TLSv1.3' : 'TLSv1.2';
    const socket = createConnection({
      host: HOST,
      port: server.address().port,
      context,
      maxVersion,
    });
    let port;
    socket.once('connect', () => (port = socket.localPort));
    const heard = await socket.toArray().then(
      (data) => data.join(''),
      (error) => error.code,
    );
    // A server that has waited for a download refuses after the handshake, with no alert.
    const outcome = outcomeOf(heard === 'admitted' ? heard : (refusals.get(port) ?? heard));
    refusals.delete(port);
    const allowed = allowedOutcomes(authority, cert, from, Date.now());
    assert(allowed.includes(outcome), `A handshake gave "${outcome}", not ${allowed.join(' or ')}`);
    if (outcome === 'revoked') cert.refusedAt ??= Date.now();
    counts[outcome]++;
  }

  // Some clients stay connected. Each must be closed once it is revoked, and never before.
  async function stay() {
    const cert = authority.issue();
    const target = { host: HOST, port: server.address().port, servername: 'localhost' };
    const socket = tls.connect({ ...target, ...cert.identity, ca: authority.root.pem });
    const closed = new Promise((resolve) => socket.on('error', () => {}).on('close', resolve));
    const isAdmitted = await Promise.race([
      new Promise((resolve) => socket.once('data', resolve)),
      closed.then(() => false),
    ]);
    socket.resume();
    if (!isAdmitted) return delay(RENEWAL_INTERVAL);
    await delay(Math.random() * 2 * CRL_LIFETIME);
    assert(!socket.destroyed, 'A good connection was closed');
    authority.revoke(cert);
    while (!socket.destroyed && !signal.aborted) {
      const now = Date.now() - REVERIFY_TIME;
      const mayStay = allowedOutcomes(authority, cert, now, now).includes('admitted');
      assert(mayStay, 'A revoked connection was left open');
      await delay(100);
    }
    counts.closed += Number(socket.destroyed);
    socket.destroy();
  }

  async function keepStaying() {
    while (!signal.aborted) await stay();
  }

  let turns = 0;
  async function keepCalling() {
    while (!signal.aborted) await call(turns++);
  }

  async function keepFailing() {
    for (let round = 0; ; round++) {
      const duration = OUTAGES[round % OUTAGES.length];
      await delay(QUIET_TIME, undefined, { signal });
      await authority.goDown(duration, signal);
      await delay(afterOutage(duration), undefined, { signal });
    }
  }

  const samples = [];
  async function keepSampling() {
    while (samples.length < SAMPLES) {
      await delay((seconds * 1000) / SAMPLES);
      await collectGarbage();
      const { heapUsed, rss } = process.memoryUsage();
      samples.push({ heapUsed: heapUsed / 2 ** 20, rss: rss / 2 ** 20 });
      const memory = Object.entries(samples.at(-1)).map(
        ([name, n]) => `${name} ${n.toFixed(1)} MiB`,
      );
      console.log(`${turns} right verdicts under revocation: ${memory.join(', ')}`);
    }
    stopping.abort();
  }

  try {
    const failing = keepFailing().catch((error) => assert.equal(error.name, 'AbortError'));
    const clients = [keepCalling, keepStaying].flatMap((work) =>
      Array.from({ length: IN_FLIGHT }, work),
    );
    await Promise.all([failing, keepSampling(), ...clients]);
  } finally {
    stopping.abort();
    clearInterval(renewing);
    server.close();
    authority.stop();
    rmSync(cacheDir, { recursive: true, force: true });
  }

  console.log(
    `${JSON.stringify(counts)}; ${authority.downloads} CRLs, ${authority.outages.length} outages, ` +
      `${errors.count} failures reported, ${renewals} renewals`,
  );
  assert(
    counts.admitted > 0 && counts.revoked > 0 && counts.closed > 0 && errors.count > 0,
    'The soak was too short',
  );
  for (const [name, limit] of Object.entries(MAX_GROWTH_MIB)) {
    const growth = samples.at(-1)[name] - samples[WARM_UP_SAMPLES - 1][name];
    assert(growth < limit, `${name} grew by ${growth.toFixed(1)} MiB after warm-up`);
  }
  console.log('Memory is flat under revocation');
}

await soak(Number(process.argv[2] ?? 120));
