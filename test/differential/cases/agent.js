// https.Agent, through real requests. Its TLS options are also run in the client's tables.
import http from 'node:http';
import net from 'node:net';
import tls from 'node:tls';
import { crlsRevoking, good, otherRoot, PEERS, second } from '../certificates.js';
import { HOST, next } from '../trial.js';
import {
  coded,
  ERRORS,
  everywhere,
  inBothVersions,
  listed,
  refused,
  resolveTo,
  THROWS,
  verdict,
  WRONG_NAME,
} from './support.js';

const KEEP = { keepAlive: true };
const count = (pool) => Object.values(pool).flat().length;
const pools = ({ sockets, freeSockets, requests }) => [sockets, freeSockets, requests].map(count);
const own = (socket) => ({ own: socket.getCertificate().subject?.CN });
const pin = () => coded('E_PIN');

/** A `run` of two requests. `between` may give the options of the second. */
const twice =
  (between = () => {}) =>
  async (trial) => {
    const web = await trial.web();
    const first = await web.get();
    return { first: first.result, ...(await web.get((await between(web)) ?? undefined)) };
  };

/** A `run` of three requests at once. */
async function threeAtOnce(trial) {
  const { get, agent } = await trial.web();
  const requests = [get(), get(), get()];
  const during = pools(agent);
  const results = new Set((await Promise.all(requests)).map(({ result }) => result));
  return {
    result: [...results].join(),
    delivered: results.has('ok'),
    during,
    free: count(agent.freeSockets),
  };
}

const failing = (result) => listed('A failed handshake', { result });
const PER_REQUEST = listed('Checks for one request', THROWS, { on: ['Agent'] });

const verdicts = Object.entries(PEERS).flatMap(([kind, peer]) => [
  ...inBothVersions({
    name: `a server whose certificate is ${kind}`,
    covers: ['createConnection'],
    peer,
    read: verdict,
    stock: { admitted: kind === 'good' },
    differs: kind === 'absent' && failing('alert HANDSHAKE_FAILURE'),
  }),
  {
    name: `a queue for a server whose certificate is ${kind}`,
    covers: ['sockets', 'requests'],
    isVariant: kind === 'untrusted',
    options: { maxSockets: 1 },
    peer,
    run: threeAtOnce,
    stock: { delivered: kind === 'good', during: [1, 0, 2] },
    differs: kind === 'absent' && failing('alert HANDSHAKE_FAILURE'),
  },
]);

const pooling = [
  {
    name: 'keepAlive',
    covers: ['keepSocketAlive', 'reuseSocket'],
    options: { ...KEEP, keepAliveMsecs: 5000, agentKeepAliveTimeoutBuffer: 500 },
    run: twice(),
    stock: { reuse: 'socket' },
  },
  ...inBothVersions({
    name: 'a second connection resumes',
    run: twice(),
    stock: { reuse: 'session' },
  }),
  {
    name: 'maxCachedSessions: 0',
    options: { maxCachedSessions: 0 },
    run: twice(),
    stock: { reuse: false },
  },
  {
    name: 'maxCachedSessions, set later',
    run: async (trial) => {
      const { agent, get } = await trial.web();
      agent.maxCachedSessions = 0;
      await get();
      return get();
    },
    stock: { reuse: false },
  },
  {
    name: 'maxCachedSessions: 1',
    options: { maxCachedSessions: 1 },
    run: twice(async ({ get }) => void (await get({ servername: 'localhost' }))),
    stock: { reuse: false },
  },
  {
    name: 'maxTotalSockets',
    options: { maxTotalSockets: 2 },
    run: threeAtOnce,
    stock: { during: [2, 0, 1] },
  },
  {
    name: 'maxFreeSockets',
    covers: ['freeSockets'],
    options: { ...KEEP, maxFreeSockets: 2, scheduling: 'fifo' },
    run: threeAtOnce,
    stock: { free: 2 },
  },
  {
    name: 'destroy',
    covers: ['destroy'],
    options: KEEP,
    run: twice(async ({ agent }) => {
      const closed = next(Object.values(agent.freeSockets)[0][0], 'close');
      agent.destroy();
      await closed;
    }),
    stock: { reuse: 'session' },
  },
  {
    name: 'keepSocketAlive, overridden',
    options: KEEP,
    run: async (trial) => {
      const { agent, get } = await trial.web();
      agent.keepSocketAlive = () => false;
      await get();
      return get();
    },
    stock: { reuse: 'session' },
  },
  {
    name: 'timeout, and the options of the transport',
    options: { timeout: 600_000, noDelay: false, path: '/ignored' },
    read: ({ timeout }) => ({ timeout }),
    stock: { timeout: 600_000 },
  },
  {
    name: 'the properties',
    options: { defaultPort: 8443, protocol: 'https:' },
    read: (_, agent) => ({
      values: [
        'defaultPort',
        'protocol',
        'maxSockets',
        'maxFreeSockets',
        'maxTotalSockets',
        'maxCachedSessions',
      ].map((name) => agent[name]),
    }),
  },
  {
    name: 'getName tells apart what must not share a socket',
    covers: ['getName'],
    read: (_, agent) => ({
      distinct: new Set(
        [{}, { port: 1 }, { servername: 'a' }, second.identity, { ciphers: 'a' }].map((options) =>
          agent.getName(options),
        ),
      ).size,
    }),
    stock: { distinct: 5 },
  },
  {
    name: "'keylog'",
    covers: ["'keylog'"],
    async run(trial) {
      const { agent, get } = await trial.web();
      const labels = [];
      agent.on('keylog', (line) => labels.push(`${line}`.split(' ')[0]));
      return { ...(await get()), lines: labels.length };
    },
    stock: { lines: 5 },
  },
  ...['good', 'expired'].map((kind) => ({
    name: `proxyEnv, to a server whose certificate is ${kind}`,
    covers: ['proxyEnv'],
    peer: PEERS[kind],
    async run(trial) {
      let tunnelled = false;
      const proxy = http.createServer().on('connect', (request, near) => {
        tunnelled = true;
        near.write('HTTP/1.1 200 OK\r\n\r\n');
        near.pipe(trial.own(net.connect(request.url.split(':')[1], HOST))).pipe(near);
      });
      const { port } = await trial.listen(proxy);
      const { get } = await trial.web({
        direct: { proxyEnv: { HTTPS_PROXY: `http://${HOST}:${port}` } },
      });
      return { ...(await get()), tunnelled };
    },
    stock: {
      admitted: kind === 'good',
      ...('setGlobalProxyFromEnv' in http && { tunnelled: true }),
    },
    differs: listed('`proxyEnv` on a Node that lacks it', THROWS, {
      on: ['Agent'],
      when: (stock) => !stock.tunnelled,
    }),
  })),
];

const sent = ({ servername }) => ({ servername });
const byName = { host: 'localhost', lookup: resolveTo(HOST) };

const requests = [
  { name: 'a host name', request: byName, read: sent, stock: { servername: 'localhost' } },
  {
    name: 'a Host header',
    request: { headers: { host: 'localhost:1' } },
    read: sent,
    stock: { servername: 'localhost' },
  },
  {
    name: 'a Host header for another name',
    request: { headers: { host: 'other.test' } },
    stock: refused('ERR_TLS_CERT_ALTNAME_INVALID'),
    differs: WRONG_NAME,
  },
  {
    name: 'an empty servername',
    request: { ...byName, servername: '' },
    read: sent,
    stock: { servername: false },
  },
  {
    name: "a request with an identity, beside the agent's",
    direct: good.identity,
    request: second.identity,
    read: own,
    stock: { own: 'good' },
  },
  {
    name: 'a request with maxVersion',
    request: { maxVersion: 'TLSv1.2' },
    read: (socket) => ({ protocol: socket.getProtocol() }),
    stock: { protocol: 'TLSv1.2' },
  },
  { name: 'a request with a ca', request: { ca: otherRoot.pem }, differs: PER_REQUEST },
  {
    name: 'a request with a crl',
    request: { crl: crlsRevoking(good) },
    stock: refused('CERT_REVOKED'),
    differs: listed('Trust for one connection', THROWS),
  },
  {
    name: 'a request with rejectUnauthorized: false',
    request: { rejectUnauthorized: false },
    peer: PEERS.expired,
    differs: [
      PER_REQUEST,
      listed('`rejectUnauthorized: false`', refused('CERT_HAS_EXPIRED'), { on: ['tlsOptions'] }),
    ],
  },
  {
    name: 'a request with a secureContext',
    on: ['Agent'],
    request: { secureContext: tls.createSecureContext({ ca: otherRoot.pem }) },
    stock: refused(ERRORS.untrusted),
    differs: PER_REQUEST,
  },
  { name: 'a request with rejectUnauthorized: true', request: { rejectUnauthorized: true } },
  {
    name: 'a request with checkServerIdentity',
    request: { checkServerIdentity: pin },
    stock: refused('E_PIN'),
    differs: PER_REQUEST,
  },
  {
    name: "a request with Node's own checkServerIdentity",
    request: { checkServerIdentity: tls.checkServerIdentity },
  },
  {
    name: 'a request with options that are null',
    request: {
      ca: null,
      crl: null,
      pfx: null,
      ciphers: null,
      signal: null,
      secureContext: null,
      session: null,
      servername: null,
    },
  },
  {
    name: 'a request with a signal that is aborted',
    request: { signal: AbortSignal.abort() },
    stock: refused('ABORT_ERR'),
  },
  {
    name: 'an agent with checkServerIdentity',
    options: { checkServerIdentity: pin },
    stock: refused('E_PIN'),
  },
  {
    name: 'a second request for another name',
    options: KEEP,
    run: twice(() => ({ servername: 'other.test' })),
    stock: refused('ERR_TLS_CERT_ALTNAME_INVALID'),
    differs: listed('A wrong name', { result: 'HOSTNAME_MISMATCH' }),
  },
  {
    name: 'a second request with minVersion',
    options: KEEP,
    version: 'TLSv1.2',
    run: twice(() => ({ minVersion: 'TLSv1.3' })),
    stock: { first: 'ok', admitted: false },
    differs: failing('alert PROTOCOL_VERSION'),
  },
];

const UNUSABLE = listed('Trust for one connection', { result: THROWS.result });

const changes = Object.entries({
  ca: [{ ca: otherRoot.pem }, { admitted: false }, UNUSABLE],
  crl: [{ crl: crlsRevoking(good) }, refused('CERT_REVOKED'), UNUSABLE],
  servername: [
    { servername: 'other.test' },
    { admitted: false },
    listed('A wrong name', { result: 'HOSTNAME_MISMATCH' }),
  ],
  minVersion: [{ minVersion: 'TLSv1.3' }, { admitted: false }, failing('alert PROTOCOL_VERSION')],
  checkServerIdentity: [{ checkServerIdentity: pin }, refused('E_PIN')],
  'key and cert': [second.identity, { own: 'second' }],
}).map(([name, [change, stock, differs]]) => ({
  name: `a change to agent.options: ${name}`,
  covers: ['options'],
  options: { maxCachedSessions: 0 },
  version: 'TLSv1.2',
  read: own,
  run: twice(({ agent }) => void Object.assign(agent.options, change)),
  stock,
  differs,
}));

const changesToPool = [
  {
    name: 'maxSockets, changed in agent.options',
    read: (_, { maxSockets }) => ({ maxSockets }),
    run: twice(({ agent }) => void (agent.options.maxSockets = 1)),
    stock: { maxSockets: Infinity },
    differs: listed('Limits in `agent.options`', { maxSockets: 1 }, { on: ['Agent'] }),
  },
  {
    name: 'maxCachedSessions, set to 0 once there is a session',
    run: twice(({ agent }) => void (agent.maxCachedSessions = 0)),
    stock: { reuse: 'session' },
    differs: listed('`maxCachedSessions` set to 0 later', { reuse: false }, { on: ['Agent'] }),
  },
  {
    name: 'an idle socket, after checkServerIdentity is added to agent.options',
    options: KEEP,
    run: twice(({ agent }) => void (agent.options.checkServerIdentity = pin)),
    stock: { reuse: 'socket' },
    differs: listed(
      'A change to `agent.options`',
      { first: 'ok', ...refused('E_PIN') },
      { on: ['Agent'] },
    ),
  },
  {
    name: 'a session, after checkServerIdentity is added to agent.options',
    run: twice(({ agent }) => void (agent.options.checkServerIdentity = pin)),
    stock: { reuse: 'session' },
    differs: listed('What a session is bound to', { first: 'ok', ...refused('E_PIN') }),
  },
  {
    name: 'an idle socket, after the identity in agent.options has changed',
    options: KEEP,
    read: own,
    run: twice(({ agent }) => void Object.assign(agent.options, second.identity)),
    stock: { reuse: false, own: 'second' },
  },
];

export const agentCases = [
  ...everywhere(verdicts),
  ...pooling,
  ...requests,
  ...changes,
  ...changesToPool,
];
