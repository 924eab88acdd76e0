import { Client } from 'ldapts';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createClient } from '../../examples/integrations/ldapts-client.ts';
import { missingProgram } from '../support/system.js';
import { HOST, rejection, VERSIONS } from '../support/tls.js';
import {
  alice,
  bannedServer,
  clientContext,
  expectBanned,
  expectMisnamed,
  goodServer,
  misnamedServer,
  only,
} from './support/parties.js';
import { SLAPD, slapd } from './support/slapd.js';

const WHO_AM_I = '1.3.6.1.4.1.4203.1.11.3';

async function whoAmI(client) {
  onTestFinished(() => client.unbind());
  await client.bind('EXTERNAL');
  return (await client.exop(WHO_AM_I)).value;
}

describe.skipIf(missingProgram(SLAPD))('against OpenLDAP', () => {
  test.each(VERSIONS)('binds by certificate over %s', async (version) => {
    const context = clientContext({ ...alice.identity, ...only(version) });
    expect(await whoAmI(createClient(context, (await slapd(goodServer)).url))).toBe('dn:cn=alice');
  });

  test('sends nothing to a server that the callback refuses', async () => {
    const server = await slapd(bannedServer);
    expectBanned(await rejection(whoAmI(createClient(clientContext(), server.url))));
    await server.until(/TLS negotiation failure/);
    expect(server.output()).not.toMatch('BIND');
  });

  test('has libssl check the host', async () => {
    const { url } = await slapd(misnamedServer);
    expectMisnamed(await rejection(whoAmI(createClient(clientContext(), url))));
  });

  test('does not speak plain text to an ldap: URL', async () => {
    const server = await slapd(goodServer);
    await rejection(whoAmI(createClient(clientContext(), server.plainUrl)));
    await server.until(/closed/);
    expect(server.output()).not.toMatch('BIND');
  });

  test('verifies after StartTLS, but then reconnects in plain text', async () => {
    const options = () => ({ ...clientContext(alice.identity).tlsOptions, host: HOST });
    const refused = new Client({ url: (await slapd(bannedServer)).plainUrl });
    expectBanned(await rejection(refused.startTLS(options())));

    const server = await slapd(goodServer);
    const client = new Client({ url: server.plainUrl });
    await client.startTLS(options());
    expect(await whoAmI(client)).toBe('dn:cn=alice');
    await client.unbind();
    await client.bind('', '');
    await server.until(/ACCEPT[^]*ACCEPT[^]*BIND/);
    expect(server.output().match(/TLS established/g)).toHaveLength(1);
  });
});
