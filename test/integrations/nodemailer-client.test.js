import { once } from 'node:events';
import nodemailer from 'nodemailer';
import { SMTPServer } from 'smtp-server';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createTransport } from '../../examples/integrations/nodemailer-client.ts';
import { HOST, rejection, VERSIONS } from '../support/tls.js';
import {
  bannedServer,
  clientContext,
  expectBanned,
  expectMisnamed,
  goodServer,
  misnamedServer,
  only,
} from './support/parties.js';

const MESSAGE = { from: 'alice@example.test', to: 'bob@example.test', text: 'secret' };

/** `logins` says of each login whether it came over TLS. */
async function smtpServer(cert, options) {
  const logins = [];
  const smtp = new SMTPServer({
    ...cert.identity,
    ...options,
    disableReverseLookup: true,
    allowInsecureAuth: true,
    onAuth({ username }, session, done) {
      logins.push(session.secure ? 'TLS' : 'plain text');
      done(null, { user: username });
    },
    onData: (stream, session, done) => once(stream.resume(), 'end').then(() => done()),
  }).on('error', () => {});
  // Not `listen`, which destroys the sockets: Node crashes when smtp-server then asks one its protocol.
  onTestFinished(() => void smtp.server.close());
  await once(smtp.server.listen(0, HOST), 'listening');
  const { port } = smtp.server.address();
  const auth = { user: 'alice', pass: 'secret' };
  return { logins, relay: { host: HOST, port, secure: options.secure, auth } };
}

const send = (relay) => createTransport(clientContext(), relay).sendMail(MESSAGE);

describe.each([
  ['STARTTLS', false],
  ['implicit TLS', true],
])('with %s', (_, secure) => {
  test.each(VERSIONS)('sends over %s, and tells a refused server nothing', async (version) => {
    const good = await smtpServer(goodServer, { secure, ...only(version) });
    expect((await send(good.relay)).accepted).toEqual([MESSAGE.to]);
    expect(good.logins).toEqual(['TLS']);

    const banned = await smtpServer(bannedServer, { secure, ...only(version) });
    const error = await rejection(send(banned.relay));
    expectBanned(error);
    expect(error.code).toBe('ESOCKET');
    expect(banned.logins).toEqual([]);
  });

  test('has libssl check the host', async () => {
    const { relay } = await smtpServer(misnamedServer, { secure });
    expectMisnamed(await rejection(send(relay)));
  });

  test('verifies the connections of a pool', async () => {
    const { relay } = await smtpServer(bannedServer, { secure });
    expectBanned(await rejection(send({ ...relay, pool: true })));
  });
});

test('only requireTLS keeps the password from a server that offers no STARTTLS', async () => {
  const options = { secure: false, disabledCommands: ['STARTTLS'] };
  const { relay, logins } = await smtpServer(bannedServer, options);
  expect((await rejection(send(relay))).code).toBe('ETLS');
  expect(logins).toEqual([]);
  await nodemailer.createTransport({ ...relay, tls: clientContext().tlsOptions }).sendMail(MESSAGE);
  expect(logins).toEqual(['plain text']);
});

test("a url's query overrules requireTLS, and not the context", async () => {
  const urlOf = ({ relay }, query) => ({ url: `smtp://a:b@${HOST}:${relay.port}?${query}` });
  const server = await smtpServer(bannedServer, { secure: false });
  expectBanned(await rejection(send(urlOf(server, 'tls.rejectUnauthorized=false'))));
  await send(urlOf(server, 'requireTLS=false&ignoreTLS=true'));
  expect(server.logins).toEqual(['plain text']);
});
