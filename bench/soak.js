// Mixed handshakes on loopback while the trust is swapped, among long-lived connections of which some
// are revoked. It fails on a wrong verdict, on a wrong closing or on growth.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import tls from 'node:tls';
import { attach, connect, constants, SslContext, sslOf, X509Store } from 'openssl-verify';
import { days, newPki } from '../pki/index.js';
import { collectGarbage, inFlight } from './measure.js';

const TOTAL = 50_000;
const IN_FLIGHT = 500;
const LONG_LIVED = 200;
const SAMPLES = 10;
const WARM_UP_SAMPLES = 3;
/** A leak of 100 bytes of heap, or of one certificate, in each handshake would exceed these. */
const MAX_GROWTH_MIB = { heapUsed: 3, rss: 40 };

const { SSL_VERIFY_PEER: PEER, SSL_VERIFY_FAIL_IF_NO_PEER_CERT: REQUIRED } = constants;
const { root, ca, server, client } = newPki();
const newStore = () => new X509Store().addCerts(root.der);

const devices = Array.from({ length: LONG_LIVED }, (_, index) => ca.issue(`device ${index}`));
let crl = ca.crl();
const newHostStore = () => newStore().addCrls(crl.der);

const host = new SslContext({ ...server.identity, store: newHostStore(), reverify: true });
host.param.setFlags(constants.X509_V_FLAG_CRL_CHECK);
host.setVerify(PEER | REQUIRED, (ok, ctx) => {
  if (ctx.cert.subject === 'CN=thrower') throw new Error('thrown by the server');
  return ok;
});
const listener = attach(tls.createServer(), { context: host });
listener.on('secureConnection', (socket) => {
  const { subject } = sslOf(socket).peerCertificate;
  if (subject.startsWith('CN=device')) return void socket.write('stay');
  assert.equal(subject, 'CN=alice');
  socket.on('error', () => {}).end('welcome');
});
await once(listener.listen({ port: 0, host: '127.0.0.1', backlog: 2 * IN_FLIGHT }), 'listening');

// Each connection's `data` says what to do at the last step, once.
const [alice, expired, thrower] = [
  client,
  ca.issue('old', { notAfter: days(-1) }),
  ca.issue('thrower'),
].map(({ identity }) =>
  new SslContext({ ...identity, store: newStore() }).setVerify(PEER, (ok, { ssl, errorDepth }) => {
    const act = errorDepth === 0 ? ssl.data : undefined;
    if (act) ssl.data = undefined;
    return act?.(ssl) ?? ok;
  }),
);
const swapping = setInterval(() => {
  for (const context of [alice, expired, thrower]) context.store = newStore();
  host.store = newHostStore();
}, 10);

function abortWhileSuspended() {
  const controller = new AbortController();
  const act = (ssl) => ssl.retryVerify(new Promise(() => setImmediate(() => controller.abort())));
  return { signal: controller.signal, act };
}

/** What to do, and the outcome that the client must see. */
const KINDS = {
  accepted: [() => ({}), /^welcome$/],
  'refused by the client': [() => ({ act: () => false }), /^APPLICATION_VERIFICATION$/],
  'refused by the server': [() => ({ context: expired }), /ALERT_CERTIFICATE_EXPIRED$/],
  'throwing on the client': [() => ({ act: () => new URL('') }), /^ERR_INVALID_URL$/],
  'throwing on the server': [() => ({ context: thrower }), /ALERT_HANDSHAKE_FAILURE$/],
  suspended: [() => ({ act: (ssl) => ssl.retryVerify(delay(5)) }), /^welcome$/],
  aborted: [abortWhileSuspended, /^ABORT_ERR$/],
};
const kinds = Object.entries(KINDS);

async function outcomeOf({ act, ...options }) {
  try {
    const { port } = listener.address();
    const setup = (ssl) => void (ssl.data = act);
    const socket = await connect({ host: '127.0.0.1', port, context: alice, setup, ...options });
    return (await socket.toArray()).join('');
  } catch (error) {
    return error.name === 'VerifyError' ? (error.cause?.code ?? error.code) : error.code;
  }
}

const longLived = await Promise.all(
  devices.map(async ({ identity }) => {
    const socket = tls.connect(listener.address().port, '127.0.0.1', { ...identity, ca: root.pem });
    await once(
      socket.on('error', () => {}),
      'data',
    );
    return socket;
  }),
);

const samples = [];
for (let sample = 1; sample <= SAMPLES; sample++) {
  const revoked = (sample * LONG_LIVED) / SAMPLES / 2;
  crl = ca.crl(devices.slice(0, revoked), { number: sample + 1 });
  await inFlight(TOTAL / SAMPLES, IN_FLIGHT, async (index) => {
    const [name, [plan, expected]] = kinds[index % kinds.length];
    const outcome = await outcomeOf({ ...plan(), maxVersion: index % 2 ? 'TLSv1.2' : 'TLSv1.3' });
    assert.match(outcome, expected, `A handshake to be ${name} gave ${outcome}`);
  });
  assert.deepEqual(
    longLived.map(({ destroyed }) => destroyed),
    devices.map((_, index) => index < revoked),
  );
  await collectGarbage();
  const [heapUsed, rss] = ['heapUsed', 'rss'].map((name) => process.memoryUsage()[name] / 2 ** 20);
  samples.push({ heapUsed, rss });
  const done = (sample * TOTAL) / SAMPLES;
  console.log(`${done} right verdicts: heap ${heapUsed.toFixed(1)} MiB, RSS ${rss.toFixed(0)} MiB`);
}
clearInterval(swapping);
listener.close();
for (const socket of longLived) socket.destroy();

for (const [name, limit] of Object.entries(MAX_GROWTH_MIB)) {
  const growth = samples.at(-1)[name] - samples[WARM_UP_SAMPLES - 1][name];
  assert(growth < limit, `${name} grew by ${growth.toFixed(1)} MiB after warm-up`);
}
console.log('Memory is flat after warm-up');
