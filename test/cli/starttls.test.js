import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { SMTPServer } from 'smtp-server';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseTarget } from '../../dist/cli/targets.js';
import { mariadb, MARIADB } from '../integrations/support/mariadb.js';
import { goodServer, root } from '../integrations/support/parties.js';
import { hasPostgres, postgres } from '../integrations/support/postgres.js';
import { slapd, SLAPD } from '../integrations/support/slapd.js';
import { file, missing, missingProgram } from '../support/system.js';
import { HOST, listen, serveStock } from '../support/tls.js';
import { command, report, UNPRINTABLE } from './support.js';

const check = (...args) => report(['-CAfile', file(root.pem), ...args]);

const VERIFIED = { code: 0, sources: ['sent', 'sent', 'trust store'], failure: null, warnings: [] };
const NO_TLS = {
  code: 2,
  failure: { code: 'ERR_STARTTLS_REFUSED', remedy: expect.stringMatching(/turn TLS on/) },
};

describe('against the real server', () => {
  test.skipIf(missing(hasPostgres))('PostgreSQL', async () => {
    const { url } = await postgres(goodServer);
    expect(await check(url)).toMatchObject(VERIFIED);
    expect((await check(new URL(url).host)).failure.remedy).toMatch(/--starttls/);
    await postgres();
    expect(await check(url)).toMatchObject(NO_TLS);
  });

  test.skipIf(missingProgram(MARIADB))('MariaDB', async () => {
    const [secure, plain] = await Promise.all([mariadb(goodServer), mariadb()]);
    const [target, other] = [secure, plain].map(({ address }) => `${HOST}:${address.port}`);
    expect(await check('--starttls', 'mysql', target)).toMatchObject(VERIFIED);
    expect((await check(target)).failure.remedy).toMatch(/use --starttls mysql\.$/);
    expect(await check(`mysql://${other}/db`)).toMatchObject(NO_TLS);
  });

  test.skipIf(missingProgram(SLAPD))('OpenLDAP', async () => {
    expect(await check((await slapd(goodServer)).plainUrl)).toMatchObject(VERIFIED);
  });

  test.each([
    [[], VERIFIED],
    [['STARTTLS'], NO_TLS],
  ])('smtp-server without %j', async (disabledCommands, outcome) => {
    const options = { ...goodServer.identity, disabledCommands, disableReverseLookup: true };
    const { server } = new SMTPServer(options).on('error', () => {});
    onTestFinished(() => void server.close());
    await once(server.listen(0, HOST), 'listening');
    expect(await check(`smtp://${HOST}:${server.address().port}`)).toMatchObject(outcome);
  });
});

const hex = (text) => Buffer.from(text, 'hex').toString('latin1');

/** Says `lines[0]` at once, and each later one when it has heard something, a byte at a time. */
async function scripted(lines, heard = []) {
  const serve = async (socket) => {
    socket.on('error', () => {}).setNoDelay();
    for (const [index, line] of lines.entries()) {
      if (index > 0) heard.push((await once(socket, 'data'))[0].toString('latin1'));
      const isLast = index === lines.length - 1;
      // The client's hello must not be read before TLS is there for it.
      for (const byte of isLast ? line.slice(0, -1) : line) {
        await new Promise((done) => socket.write(byte, 'latin1', () => setImmediate(done)));
      }
    }
    socket.write(lines.at(-1).slice(-1), 'latin1');
    const secure = new tls.TLSSocket(socket, { isServer: true, ...goodServer.identity });
    secure.on('error', () => {}).write('hello');
  };
  return `${HOST}:${await listen(net.createServer((socket) => serve(socket).catch(() => {})))}`;
}

const STREAM = "<?xml version='1.0'?><stream:stream from='localhost' version='1.0'>";
const OFFER = "<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'><required/></starttls>";
const FEATURES = `${STREAM}<stream:features>${OFFER}</stream:features>`;

describe('against a mock', () => {
  test.each([
    ['imap', ['* OK ready\r\n', '* CAPABILITY IMAP4rev1\r\na OK go\r\n'], /^a STARTTLS\r\n$/],
    ['pop3', ['+OK ready\r\n', '+OK go\r\n'], /^STLS\r\n$/],
    ['ftp', ['220-Welcome\r\n to all\r\n220 ready\r\n', '234 go\r\n'], /^AUTH TLS\r\n$/],
    [
      'smtp',
      ['220 a\r\n', '250-a\r\n250 STARTTLS\r\n', '220\r\n'],
      /^EHLO \[127.0.0.1\]\r\nSTARTTLS/,
    ],
    ['ldap', ['', hex('300c02010178070a010004000400')], /1\.3\.6\.1\.4\.1\.1466\.20037$/],
    ['ldap', ['', hex('3084000000100201017884000000070a010004000400')], /20037$/],
    ['xmpp', ['', FEATURES, '<proceed xmlns="x"/>'], /to='localhost'.*<starttls /],
  ])('asks for TLS in %s', async (protocol, lines, request) => {
    const heard = [];
    const target = await scripted(lines, heard);
    const outcome = await check('--servername', 'localhost', `${protocol}://${target}`);
    expect(outcome).toMatchObject(VERIFIED);
    expect(heard.join('')).toMatch(request);
  });

  test.each([
    ['imap', ['* OK ready\r\n', 'a BAD unknown\r\n']],
    ['imap', ['* PREAUTH\r\n']],
    ['pop3', ['+OK ready\r\n', '-ERR no\r\n']],
    ['ftp', ['220 ready\r\n', '530 no\r\n']],
    ['ldap', ['', hex('300c02010178070a010204000400')]],
    ['xmpp', ['', `${STREAM}<stream:features/>`]],
    ['xmpp', ['', FEATURES, '<failure/>']],
  ])('says that %s declines', async (protocol, lines) => {
    expect(await check('--starttls', protocol, await scripted(lines))).toMatchObject(NO_TLS);
  });

  test.each([
    ['smtp', ['421 too busy\r\n']],
    ['imap', ['* BYE too busy\r\n']],
    ['pop3', ['-ERR too busy\r\n']],
    ['mysql', [`${hex('0b000000ff1004')}too busy`]],
    ['xmpp', ['', `${STREAM}<stream:error><too-busy/></stream:error>`]],
  ])('does not take a busy %s server for one without TLS', async (protocol, lines) => {
    expect((await check('--starttls', protocol, await scripted(lines))).failure).toMatchObject({
      code: 'ERR_SERVER_REFUSED',
      message: expect.stringMatching(/too.busy/),
    });
  });

  test.each(['postgres', 'mysql', 'smtp', 'pop3', 'ftp', 'ldap', 'xmpp'])(
    'names the protocol of a server that does not speak %s',
    async (protocol) => {
      const greet = (socket) => socket.on('error', () => {}).write('* OK ready\r\n');
      const port = await listen(net.createServer(greet));
      expect((await check('--starttls', protocol, `${HOST}:${port}`)).failure).toMatchObject({
        code: 'ERR_STARTTLS_PROTOCOL',
        remedy: expect.stringMatching(/use --starttls imap\.$/),
      });
    },
  );

  test('gives up on a server that waits for TLS, and on one that never ends its line', async () => {
    const { port } = await serveStock(goodServer.identity);
    expect((await check('--timeout', '0.1', `smtp://${HOST}:${port}`)).failure.code).toBe(
      'ETIMEDOUT',
    );
    const flood = (socket) => socket.on('error', () => {}).write('2'.repeat(100_000));
    const target = `smtp://${HOST}:${await listen(net.createServer(flood))}`;
    expect((await check(target)).failure.code).toBe('ERR_STARTTLS_PROTOCOL');
  });

  test('takes nothing that follows the go-ahead for part of TLS, and escapes a refusal', async () => {
    const inject = (socket) =>
      socket.on('error', () => {}).once('data', () => socket.write('Sinjected'));
    const port = await listen(net.createServer(inject));
    expect(await check(`postgres://${HOST}:${port}`)).toMatchObject({ code: 2, chain: [] });
    const { stdout } = await command([`pop3://${await scripted(['-ERR \x1b[2J\r\n'])}`]);
    expect(stdout).toContain('\\u{1b}');
    expect(stdout).not.toMatch(UNPRINTABLE);
  });
});

test.each([
  ['postgresql://user:secret@a.test/db?sslmode=require', undefined, 5432, 'postgres'],
  ['mariadb://a.test', undefined, 3306, 'mysql'],
  ['smtp://a.test:587', 'smtp', 587, 'smtp'],
  ['a.test', 'ldap', 389, 'ldap'],
])('takes the port and protocol of %s', (operand, option, port, starttls) => {
  const server = { host: 'a.test', port, starttls };
  expect(parseTarget(operand, option)).toEqual({ name: `a.test:${port}`, server });
});

test.each([
  [['--starttls', 'gopher', `${HOST}:1`], /must be one of postgres, mysql/],
  [['--starttls', 'ldap', `ldaps://${HOST}`], /does not go with ldaps:/],
  [['--starttls', 'smtp', './leaf.pem'], /needs a server/],
])('refuses %j', async (args, message) => {
  expect(await command(args)).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});
