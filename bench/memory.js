// Bytes of JavaScript heap and malloc for each open connection. The peer is another process.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import tls from 'node:tls';
import { attach, connect, constants, SslContext } from 'openssl-verify';
import { newPki } from '../pki/index.js';
import { against, collectGarbage, inFlight } from './measure.js';

const { mallocBytes } = createRequire(import.meta.url)('../build/baseline.node');
const TARGET = 2560;
const host = '127.0.0.1';
const COUNTS = [200, 2000];

/** Each takes the options of both ends. A server gives its port, and a client opens `count`. */
const ENDS = {
  'stock server': (options) => listen(tls.createServer({ ...options, requestCert: true })),
  attach: (options) => listen(attach(tls.createServer(), { context: contextOf(options) })),
  'stock client': (options) => stockClient(tls.createSecureContext(options)),
  'bare secureContext': (options) => stockClient(contextOf(options).secureContext),
  tlsOptions(options) {
    const { tlsOptions } = contextOf(options);
    return client((port) => tls.connect({ host, port, ...tlsOptions }));
  },
  connect(options) {
    const context = contextOf(options);
    return client((port) => connect({ host, port, context }));
  },
};

const contextOf = (options) =>
  new SslContext(options).setVerify(constants.SSL_VERIFY_PEER, (ok) => ok);
const stockClient = (secureContext) => client((port) => tls.connect({ host, port, secureContext }));
const open = [];

async function listen(server) {
  server.on('secureConnection', (socket) => open.push(socket) && socket.write('hello'));
  await once(server.listen(0, host), 'listening');
  return () => server.address().port;
}

const client =
  (dial) =>
  ({ port, count }) =>
    inFlight(count, 8, async () => {
      const socket = await dial(port);
      open.push(socket);
      await once(socket, 'data');
    });

/** Starts one end in a process of its own, and gives a function that asks it something. */
async function start(end, options, children) {
  const child = fork(process.argv[1]);
  children.push(child);
  const ask = async (message) => (child.send(message), (await once(child, 'message'))[0]);
  await ask({ end, options });
  return ask;
}

/** The bytes for each connection of [server, client], at each of COUNTS. */
async function measure(ends, options) {
  const children = [];
  const [server, dialer] = await Promise.all(ends.map((end) => start(end, options, children)));
  const port = await server({});
  const weigh = () => Promise.all([server, dialer].map((ask) => ask({ weigh: true })));
  await dialer({ port, count: 400 });
  const results = [];
  for (const count of COUNTS) {
    const before = await weigh();
    await dialer({ port, count });
    results.push((await weigh()).map((bytes, side) => (bytes - before[side]) / count));
  }
  for (const child of children) child.kill();
  return results;
}

if (process.send) {
  let act;
  process.on('uncaughtException', () => process.exit(1)).on('disconnect', () => process.exit());
  process.on('message', async (message) => {
    if (message.end) {
      act = await ENDS[message.end](message.options);
      process.send(true);
    } else if (message.weigh) {
      await collectGarbage();
      process.send(process.memoryUsage().heapUsed + mallocBytes());
    } else {
      process.send(await act(message));
    }
  });
} else {
  const { root, server } = newPki();
  const options = { ...server.identity, ca: root.pem };
  const stock = await measure(['stock server', 'stock client'], options);
  for (const [ends, side] of [
    [['attach', 'stock client'], 0],
    [['stock server', 'connect'], 1],
    [['stock server', 'tlsOptions'], 1],
    [['stock server', 'bare secureContext'], 1],
  ]) {
    const ours = await measure(ends, options);
    const above = COUNTS.map(
      (count, at) => `${(ours[at][side] - stock[at][side]).toFixed(0)} at ${count}`,
    );
    const most = ours.at(-1)[side] - stock.at(-1)[side];
    const base = stock.at(-1)[side].toFixed(0);
    console.log(
      `Bytes per connection above stock (${base}), ${ends[side]}: ${above.join(', ')}, ${against(most, TARGET)}`,
    );
  }
}
