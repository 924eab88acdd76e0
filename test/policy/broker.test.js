import { scryptSync } from 'node:crypto';
import { rehash } from 'openssl-verify';
import { expect, test } from 'vitest';
import { newPki, newRoot } from '../../pki/index.js';
import { start } from '../support/peers.js';
import { directory, file, projectRoot } from '../support/system.js';
import { dialStock, reply } from '../support/tls.js';

const { root, ca, server, client: alice } = newPki();
const partner = newRoot('Partner CA');
const carol = partner.issue('carol');
const password = (text) => ({ salt: 's', scrypt: scryptSync(text, 's', 32).toString('hex') });
const accounts = {
  groups: { staff: ['read', 'write'], admins: ['purge'] },
  users: {
    alice: {
      identities: [{ subject: 'CN=alice', issuer: 'CN=Issuing CA' }],
      permissions: ['write', 'create'],
      groups: ['staff'],
    },
    bob: { password: password('secret'), groups: ['staff', 'admins'] },
    carol: { identities: [{ subject: '/CN=carol', issuer: 'CN = Partner CA' }] },
  },
};
const ALICE = { user: 'alice', permissions: ['create', 'read', 'write'] };
const BOB = { user: 'bob', permissions: ['purge', 'read', 'write'] };
const CAROL = { user: 'carol', permissions: [] };
const FAILED = { error: 'login failed' };

const caFile = () => ['--ca-file', file(root.pem)];
function caPath() {
  const certs = directory({ 'partner.pem': partner.pem })();
  rehash(certs);
  return ['--ca-path', certs];
}

async function broker(...trust) {
  const at = directory({ key: server.key, cert: server.chain, accounts: JSON.stringify(accounts) });
  const files = ['key', 'cert', 'accounts'].flatMap((name) => [`--${name}`, at(name)]);
  const args = ['examples/broker.js', ...files, ...trust, '--port=0'];
  const [, port] = await start(process.execPath, args, { cwd: projectRoot }).until(/port (\d+)/);
  return async (cert, login = {}) => {
    const socket = dialStock(Number(port), { ca: root.pem, ...cert?.identity });
    socket.write(`${JSON.stringify(login)}\n`);
    const answer = await reply(socket);
    return answer.startsWith('{') ? JSON.parse(answer) : answer;
  };
}

test('logs in by certificate or by password, with the permissions of the groups too', async () => {
  const logIn = await broker(...caFile());
  for (const [cert, login, answer] of [
    [alice, {}, ALICE],
    [alice, { user: 'alice' }, ALICE],
    [alice, { user: 'bob' }, FAILED],
    [alice, { user: 'bob', password: 'wrong' }, FAILED],
    [alice, { user: 'bob', password: 'secret' }, BOB],
    [ca.issue('unmapped'), {}, FAILED],
    [ca.issue('unmapped'), { user: 'bob', password: 'secret' }, BOB],
    [root.issueCa('Other CA').issue('alice'), {}, FAILED],
    [null, {}, FAILED],
    [null, { user: 'alice' }, FAILED],
    [null, { user: 'alice', password: '' }, FAILED],
    [null, { user: 'nobody', password: 'secret' }, FAILED],
    [null, { user: 'bob', password: 'secret' }, BOB],
    [null, null, { error: 'bad request' }],
  ]) {
    expect(await logIn(cert, login), JSON.stringify(login)).toEqual(answer);
  }
});

const UNKNOWN = 'ERR_SSL_TLSV1_ALERT_UNKNOWN_CA';

test.each([
  ['a CA file', [caFile], [ALICE, UNKNOWN]],
  ['a CA directory', [caPath], [UNKNOWN, CAROL]],
  ['both', [caFile, caPath], [ALICE, CAROL]],
])('trusts %s', async (_, locations, answers) => {
  const logIn = await broker(...locations.flatMap((flags) => flags()));
  expect([await logIn(alice), await logIn(carol)]).toEqual(answers);
});

test('does not start without trust', async () => {
  await expect(broker()).rejects.toThrow('caFile or caPath must be given');
});
