// How soon a revocation closes open connections, and what watching them costs. The clients run in
// a process of their own.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout } from 'node:timers/promises';
import tls from 'node:tls';
import { attach, checkRevocation, constants, SslContext } from 'openssl-verify';
import { newRoot } from '../pki/index.js';
import { against, collectGarbage, inFlight, milliseconds } from './measure.js';

const COUNT = Number(process.env.CONNECTIONS ?? 10_000);

async function beClients() {
  const [{ port, key, certs }] = await once(process, 'message');
  await inFlight(certs.length, 50, async (index) => {
    const options = { host: '127.0.0.1', port, key, cert: certs[index], rejectUnauthorized: false };
    await once(
      tls.connect(options).on('error', () => {}),
      'data',
    );
  });
  process.on('disconnect', () => process.exit()).send('open');
}

function newAuthority() {
  const root = newRoot();
  const { keys, key } = root.issue('device');
  const crlUris = ['http://ca.test/crl'];
  const devices = Array.from({ length: COUNT }, (_, index) =>
    root.issue(`${index}`, { keys, crlUris }),
  );
  return { root, key, devices };
}

/** Each sets a context up, and gives a function that publishes a CRL to it. */
const SOURCES = {
  checkRevocation(context, first) {
    let crl = first;
    const fetch = async () => new Response(crl.der);
    const revocation = checkRevocation({ fetch, allowAddress: true });
    context.use(revocation);
    return (next) => ((crl = next), revocation.refresh());
  },
  'a CRL in the store'(context, first) {
    context.param.setFlags(constants.X509_V_FLAG_CRL_CHECK);
    const publish = (crl) => context.store.setSource('crl', { crls: crl.der });
    return (publish(first), publish);
  },
};

/** In a process of its own, so that no earlier garbage counts. */
async function beServer(source, reverify) {
  const { root, key, devices } = newAuthority();
  const identity = root.issueServer().identity;
  const context = new SslContext({
    ...identity,
    ca: root.pem,
    clientCertificate: 'required',
    reverify,
  });
  const publish = SOURCES[source](context, root.crl());
  let open = 0;
  const server = tls.createServer((socket) => {
    open++;
    socket
      .on('error', () => {})
      .on('close', () => open--)
      .resume()
      .write('hello');
  });
  await once(attach(server, { context }).listen(0, '127.0.0.1'), 'listening');
  const certs = devices.map(({ pem }) => pem);
  const clients = fork(process.argv[1], ['clients']);
  clients.send({ port: server.address().port, key, certs });
  await once(clients, 'message');
  await collectGarbage();
  const { heapUsed } = process.memoryUsage();

  // The last to connect is among the last to be judged.
  const rounds = [
    [2, devices.slice(-1), 1000],
    [3, devices, 5000],
  ];
  for (const [number, revoked, limit] of reverify ? rounds : []) {
    const crl = root.crl(revoked, { number });
    await collectGarbage();
    const delay = monitorEventLoopDelay({ resolution: 1 });
    delay.enable();
    const time = await milliseconds(async () => {
      await publish(crl);
      while (open > COUNT - revoked.length) await setTimeout(5);
    });
    delay.disable();
    await setTimeout(500);
    assert.equal(open, COUNT - revoked.length);
    const stall = delay.max / 1e6;
    console.log(
      `  ${revoked.length} of ${COUNT} revoked: closed after ${time.toFixed(0)} ms, ${against(time, limit)}; ` +
        `longest stall ${stall.toFixed(0)} ms, ${against(stall, 30)}`,
    );
  }
  process.send(heapUsed, () => process.exit());
}

const [role, source, reverify] = process.argv.slice(2);
if (role === 'clients') await beClients();
if (role === 'server') await beServer(source, reverify === 'true');
for (const name of role ? [] : Object.keys(SOURCES)) {
  console.log(`reverify with ${name}`);
  const heapOf = async (option) =>
    (await once(fork(process.argv[1], ['server', name, option]), 'message'))[0];
  const extra = Math.round(((await heapOf(true)) - (await heapOf(false))) / COUNT);
  console.log(`  ${extra} bytes more for each connection, ${against(extra, 1024)}`);
}
