// Passwordless log-in, as a message broker does it. A client sends one line, { user?, password? },
// and gets one back: { user, permissions } or { error }.
//
//   node examples/broker.js --key server.key --cert server.pem --accounts accounts.json \
//     [--ca-file ca.pem] [--ca-path certs] [--port 9000]
//
// accounts.json:
//   { "groups": { "staff": ["read"] },
//     "users": { "alice": { "identities": [{ "subject": "CN=alice", "issuer": "CN=Issuing CA" }],
//                           "password": { "salt": "...", "scrypt": "<32 bytes in hex>" },
//                           "groups": ["staff"], "permissions": ["write"] } } }
import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { readFileSync } from 'node:fs';
import tls from 'node:tls';
import { parseArgs, promisify } from 'node:util';
import { attach, IdentityMap, SslContext, sslOf } from 'openssl-verify';

const MAX_LOGIN_LENGTH = 4096;
const NO_PASSWORD = { salt: '', scrypt: randomBytes(32).toString('hex') };

const names = ['key', 'cert', 'accounts', 'ca-file', 'ca-path', 'port'];
const { values: flags } = parseArgs({
  options: Object.fromEntries(names.map((name) => [name, { type: 'string' }])),
});
const accounts = JSON.parse(readFileSync(flags.accounts, 'utf8'));
const users = new Map(Object.entries(accounts.users));
const groups = new Map(Object.entries(accounts.groups ?? {}));

const identities = new IdentityMap();
for (const [name, user] of users) {
  for (const identity of user.identities ?? []) identities.set(identity, name);
}

/** Takes as long for an unknown user as for a known one. */
async function hasPassword(name, password) {
  const stored = users.get(name)?.password ?? NO_PASSWORD;
  const given = await promisify(scrypt)(password, stored.salt, 32);
  return timingSafeEqual(given, Buffer.from(stored.scrypt, 'hex'));
}

async function logIn(ssl, { user, password }) {
  const mapped = identities.get(ssl);
  const name = user ?? mapped;
  const byCertificate = mapped !== undefined && name === mapped;
  if (!byCertificate && !(typeof password === 'string' && (await hasPassword(name, password)))) {
    return { error: 'login failed' };
  }
  const { permissions = [], groups: memberships = [] } = users.get(name);
  const inherited = memberships.flatMap((group) => groups.get(group) ?? []);
  return { user: name, permissions: [...new Set([...permissions, ...inherited])].sort() };
}

async function readLogin(socket) {
  let text = '';
  for await (const chunk of socket.setEncoding('utf8').iterator({ destroyOnReturn: false })) {
    text += chunk;
    if (text.includes('\n') || text.length > MAX_LOGIN_LENGTH) break;
  }
  return JSON.parse(text);
}

const context = new SslContext({
  key: readFileSync(flags.key),
  cert: readFileSync(flags.cert),
  // A client may come without a certificate, but not with a bad one.
  clientCertificate: 'optional',
});
context.loadVerifyLocations({ caFile: flags['ca-file'], caPath: flags['ca-path'] });

const server = attach(tls.createServer(), { context });
server.on('secureConnection', async (socket) => {
  socket.on('error', () => socket.destroy()).setTimeout(10_000, () => socket.destroy());
  const answer = await readLogin(socket)
    .then((login) => logIn(sslOf(socket), login))
    .catch(() => ({ error: 'bad request' }));
  socket.end(`${JSON.stringify(answer)}\n`);
});
server.listen(Number(flags.port ?? 9000), '127.0.0.1', () => {
  console.log(`listening on port ${server.address().port}`);
});
