// Verifies in a worker thread. It posts "busy" from the middle of `job`, or else its results.
import { once } from 'node:events';
import tls from 'node:tls';
import { parentPort, workerData } from 'node:worker_threads';
import { attach, connect, constants, SslContext } from 'openssl-verify';

const { job, ca, identity } = workerData;
const context = new SslContext({ ca, ...identity });
const server = attach(tls.createServer(), { context }).listen(0, '127.0.0.1');
await once(server, 'listening');

const handshake = () =>
  connect({ host: '127.0.0.1', port: server.address().port, context }).then(
    (socket) => socket.end().resume().authorized,
    (error) => error.verifyError,
  );
const verifyWith = (callback) => context.setVerify(constants.SSL_VERIFY_PEER, callback);

function spin() {
  parentPort.postMessage('busy');
  for (;;);
}

const JOBS = {
  async results() {
    verifyWith((ok) => ok);
    const accepted = await handshake();
    verifyWith(() => false);
    const { ok } = await context.store.verifyAsync(identity.cert);
    parentPort.postMessage([accepted, await handshake(), ok]);
  },
  "a client's callback": () => verifyWith(spin) && handshake(),
  "a server's callback": () =>
    verifyWith((ok, ctx) => (ctx.ssl.isServer ? spin() : ok)) && handshake(),
  'a suspended handshake'() {
    verifyWith((ok, ctx) => {
      ctx.ssl.retryVerify(new Promise(() => parentPort.postMessage('busy')));
      return ok;
    });
    return handshake();
  },
  verify: () => context.store.verify(identity.cert, { callback: spin }),
  verifyAsync() {
    for (let count = 0; count < 300; count++) context.store.verifyAsync(identity.cert);
    spin();
  },
};
await JOBS[job]();
