// What a client connects over, and how that can fail.
import { randomUUID } from 'node:crypto';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { freePort } from '../../support/peers.js';
import { good } from '../certificates.js';
import { CLIENTS, IMMEDIATE, peerServer } from '../entry-points.js';
import { HOST, MUTUAL, next } from '../trial.js';
import {
  ADMITTED,
  asDuplex,
  byName,
  coded,
  inBothVersions,
  listed,
  refused,
  serverFor,
  shownName,
  verdict,
} from './support.js';

const connected = async ({ address }, trial) => {
  const socket = trial.own(net.connect(address));
  await next(socket, 'connect');
  return socket;
};
/** A server that takes the connection and then does only `act`. */
const rawServer = (act) => (_, trial) =>
  trial.listen(net.createServer((stream) => stream.once('data', () => act(stream))));

const hasIpv6 = Object.values(os.networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');

/** Only a label on a socket. The traffic stays on loopback. */
const ELSEWHERE = '192.0.2.1';

export const clientTransportCases = [
  {
    name: 'socket, connected',
    covers: ['socket'],
    dial: async (pair, trial) => ({ socket: await connected(pair, trial) }),
  },
  {
    name: 'socket, still connecting',
    dial: ({ address }, trial) => ({ socket: trial.own(net.connect(address)) }),
  },
  {
    name: 'socket, any Duplex',
    dial: async (pair, trial) => ({ socket: asDuplex(await connected(pair, trial)) }),
  },
  {
    name: 'socket, with its own host name and no other',
    on: ['connect', ...IMMEDIATE],
    dial: ({ address }, trial) => ({
      host: undefined,
      socket: trial.own(net.connect({ ...address, ...byName('named.test')() })),
    }),
    peer: serverFor('named', { dns: ['named.test'] }),
  },
  {
    name: 'socket, with no name at all',
    on: ['connect', ...IMMEDIATE],
    dial: async (pair, trial) => ({ host: undefined, socket: await connected(pair, trial) }),
    peer: serverFor('local', { dns: ['localhost'] }),
  },
  ...[
    ['localhost', { dns: ['localhost'] }, refused('IP_ADDRESS_MISMATCH')],
    ['its address', { ip: [ELSEWHERE] }, ADMITTED],
  ].map(([what, held, ours]) => ({
    name: `socket, with no name, to another machine whose certificate has ${what}`,
    on: ['connect', ...IMMEDIATE],
    async dial(pair, trial) {
      const socket = await connected(pair, trial);
      return {
        host: undefined,
        socket: Object.defineProperty(socket, 'remoteAddress', { value: ELSEWHERE }),
      };
    },
    peer: serverFor('far', held),
    stock: { admitted: !ours.admitted },
    differs: listed('A `socket` with no host name', ours, {
      admitsSince: 'the certificate has the address of the peer',
    }),
  })),
  {
    name: 'socket, itself a TLSSocket',
    async dial({ address }, trial) {
      const relay = peerServer(good.identity).on('secureConnection', (near) => {
        trial
          .own(near)
          .pipe(trial.own(net.connect(address)))
          .pipe(near);
      });
      const socket = trial.own(CLIENTS.stock(MUTUAL)(await trial.listen(relay)));
      await next(socket, 'secureConnect');
      return { socket };
    },
    read: verdict,
  },
  {
    name: 'path',
    covers: ['path'],
    on: ['connect', ...IMMEDIATE],
    address: () => ({
      path: path.join(process.platform === 'win32' ? '\\\\.\\pipe' : os.tmpdir(), randomUUID()),
    }),
  },
  {
    name: 'localAddress and family',
    options: { localAddress: HOST, family: 4, hints: 0 },
    peerRead: ({ remoteAddress }) => ({ remoteAddress }),
    stock: { remoteAddress: HOST },
  },
  {
    name: 'localPort that is taken',
    covers: ['localPort'],
    dial: ({ address }) => ({ localAddress: HOST, localPort: address.port }),
    stock: refused('EADDRINUSE'),
  },
  {
    name: 'lookup that fails',
    dial: () => ({
      host: 'localhost',
      lookup: (_name, _options, done) => setImmediate(done, coded('E_DNS')),
    }),
    stock: refused('E_DNS'),
  },
  ...Object.entries({ 'at once': (call, ...args) => call(...args), later: setImmediate }).map(
    ([when, answer]) => ({
      name: `autoSelectFamily moves on to a second address, when lookup answers ${when}`,
      options: { autoSelectFamily: true, autoSelectFamilyAttemptTimeout: 100 },
      isEverywhere: true,
      skip: !hasIpv6,
      // The first address fails before anything is sent, as its local port is taken.
      async dial(_, trial) {
        const port = await freePort();
        await trial.listen(net.createServer(), { host: '::1', port });
        const found = [
          { address: '::1', family: 6 },
          { address: HOST, family: 4 },
        ];
        const lookup = (_name, _options, done) => answer(done, null, found);
        return { host: 'localhost', lookup, localPort: port };
      },
      read: verdict,
      peerRead: shownName,
      stock: { authorized: true, shown: 'good' },
    }),
  ),
  {
    name: 'noDelay and keepAlive',
    options: { noDelay: true, keepAlive: true, keepAliveInitialDelay: 1000 },
  },
  {
    name: 'highWaterMark',
    options: { highWaterMark: 123 },
    read: (socket) => ({ marks: [socket.readableHighWaterMark, socket.writableHighWaterMark] }),
    stock: { marks: [123, 123] },
  },
  {
    name: 'timeout',
    options: { timeout: 600_000 },
    read: ({ timeout }) => ({ timeout }),
    stock: { timeout: 600_000 },
  },
  {
    name: 'allowHalfOpen',
    options: { allowHalfOpen: true },
    read: ({ allowHalfOpen }) => ({ allowHalfOpen }),
    stock: { allowHalfOpen: true },
  },
  {
    name: 'onread',
    covers: ['onread'],
    async run(trial) {
      let socket;
      const callback = (length, buffer) => void socket.emit('data', buffer.subarray(0, length));
      const direct = { onread: { buffer: Buffer.alloc(2), callback } };
      const onSocket = (opened, note) =>
        (socket = opened).once('data', (data) => note('first', `${data}`));
      return (await trial.pair()).talk({ direct, onSocket });
    },
    stock: { first: 'po' },
  },
  {
    name: 'signal, aborted already',
    options: { signal: AbortSignal.abort() },
    stock: refused('ABORT_ERR'),
  },
  ...['during', 'after'].map((when) => ({
    name: `signal, aborted ${when} the handshake`,
    async run(trial) {
      const controller = new AbortController();
      const abort = () => controller.abort();
      const step = when === 'during' ? { dial: rawServer(abort) } : { peerAct: abort };
      return (await trial.pair()).talk({ direct: { signal: controller.signal }, ...step });
    },
    stock: { result: 'ABORT_ERR' },
  })),
  {
    name: 'a server that hangs up in the handshake',
    dial: rawServer((stream) => stream.end()),
    onFailure: (error, _, note) => note('fields', [error.message, error.host, typeof error.port]),
    stock: refused('ECONNRESET'),
  },
  {
    name: 'a server that does not speak TLS',
    dial: rawServer((stream) => stream.write('HTTP/1.1 400 Bad Request\r\n\r\n')),
    stock: { admitted: false },
  },
  {
    name: 'a server that does not answer',
    on: IMMEDIATE,
    options: { handshakeTimeout: 1 },
    // Our timer is set first, and so runs first.
    dial: rawServer((stream) => setTimeout(() => stream.end(), 1)),
    stock: refused('ECONNRESET'),
    differs: listed('A silent server', refused('ERR_TLS_HANDSHAKE_TIMEOUT')),
  },
  {
    name: "timeout gives 'timeout' in the handshake",
    on: IMMEDIATE,
    options: { timeout: 1 },
    dial: rawServer(() => {}),
    onSocket: (socket) => socket.on('timeout', () => socket.destroy(coded('E_IDLE'))),
    stock: refused('E_IDLE'),
  },
  {
    name: 'large and corked writes before the handshake arrive whole and in order',
    on: IMMEDIATE,
    async run(trial) {
      const { server, open, address } = await trial.pair();
      const chunks = ['a', 'b', 'c'].map((letter) => letter.repeat(100_000));
      const socket = trial.own(open(address));
      socket.cork();
      const wantsMore = chunks.map((chunk) => socket.write(chunk));
      socket.end();
      const received = await text(await next(server, 'secureConnection'));
      return { delivered: received === chunks.join(''), wantsMore, sent: socket.bytesWritten };
    },
    stock: { delivered: true },
  },
  {
    name: 'destroy() in the handshake closes without an error',
    on: IMMEDIATE,
    async run(trial) {
      const { open, address } = await trial.pair();
      const socket = trial.own(open(address)).on('connect', () => socket.destroy());
      return { admitted: socket.authorized, hadError: await next(socket, 'close') };
    },
    stock: { admitted: false, hadError: false },
  },
  ...inBothVersions({
    name: 'end(data) before the handshake still delivers',
    covers: ['end'],
    on: IMMEDIATE,
    options: { allowHalfOpen: true },
    // A stock server never reports a client that ends and then refuses it.
    peer: good.identity,
    onServer: (server) => server.on('secureConnection', (socket) => (socket.allowHalfOpen = true)),
    onSocket(socket) {
      socket.end('ping');
      socket.write = () => {};
    },
  }),
];
