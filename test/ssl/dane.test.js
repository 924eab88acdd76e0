import { createHash } from 'node:crypto';
import https from 'node:https';
import { Agent, constants, SslContext, sslOf } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newPki } from '../../pki/index.js';
import { file, run, thrownBy } from '../support/system.js';
import {
  dial,
  get,
  HOST,
  listen,
  rejection,
  serve,
  serveStock,
  sessionOf,
  VERSIONS,
} from '../support/tls.js';

const { root, ca } = newPki();
const DOMAIN = 'mail.test';
const mail = ca.issue(DOMAIN, { dns: [DOMAIN] });
const expired = ca.issue(DOMAIN, { dns: [DOMAIN], notAfter: days(-1) });
const misnamed = ca.issue('other.test', { dns: ['other.test'] });
const stranger = newPki();
const [PKIX_TA, PKIX_EE, DANE_TA, DANE_EE] = [0, 1, 2, 3];

function tlsa(certUsage, cert, selector = 1, match = 1) {
  const bytes =
    selector === 0 ? cert.der : cert.x509.publicKey.export({ type: 'spki', format: 'der' });
  const data =
    match === 0
      ? bytes
      : createHash(match === 1 ? 'sha256' : 'sha512')
          .update(bytes)
          .digest();
  return { certUsage, selector, match, data };
}

const using = (records, flags = 0) => ({
  servername: undefined,
  setup(ssl) {
    ssl.daneEnable(DOMAIN).daneSetFlags(flags);
    for (const record of records) ssl.daneTlsaAdd(record);
  },
});

/** [the error number, the depth of the record that matched] */
async function ours(port, { records, trust, flags }) {
  const context = new SslContext({ ca: trust?.pem });
  const outcome = await dial(port, context, using(records, flags)).catch((error) => error);
  return outcome instanceof Error
    ? [outcome.verifyError, null]
    : [0, sslOf(outcome).daneTlsa?.depth ?? null];
}

async function theirs(port, { records, trust, flags }) {
  const { output } = await run('openssl', [
    ...[
      's_client',
      '-connect',
      `${HOST}:${port}`,
      '-verify_return_error',
      '-dane_tlsa_domain',
      DOMAIN,
    ],
    ...['-no-CApath', '-no-CAstore', ...(trust ? ['-CAfile', file(trust.pem)] : ['-no-CAfile'])],
    ...(flags ? ['-dane_ee_no_namechecks'] : []),
    ...records.flatMap(({ certUsage, selector, match, data }) => [
      '-dane_tlsa_rrdata',
      `${certUsage} ${selector} ${match} ${data.toString('hex')}`,
    ]),
  ]);
  const depth = /DANE TLSA .* at depth (\d+)/.exec(output)?.[1];
  return [Number(/Verify return code: (\d+)/.exec(output)[1]), depth ? Number(depth) : null];
}

const CASES = {
  'DANE-EE by key': [mail, { records: [tlsa(DANE_EE, mail)] }, [0, 0]],
  'DANE-EE by whole certificate': [mail, { records: [tlsa(DANE_EE, mail, 0, 0)] }, [0, 0]],
  'DANE-EE, which ignores expiry': [expired, { records: [tlsa(DANE_EE, expired, 0, 2)] }, [0, 0]],
  'DANE-EE with another name': [misnamed, { records: [tlsa(DANE_EE, misnamed)] }, [62, null]],
  'DANE-EE without name checks': [
    misnamed,
    { records: [tlsa(DANE_EE, misnamed)], flags: constants.DANE_FLAG_NO_DANE_EE_NAMECHECKS },
    [0, 0],
  ],
  'DANE-EE for another key, though the CA is trusted': [
    mail,
    { records: [tlsa(DANE_EE, misnamed)], trust: root },
    [65, null],
  ],
  'DANE-TA for the intermediate': [mail, { records: [tlsa(DANE_TA, ca)] }, [0, 1]],
  'DANE-TA with a root that is not sent': [mail, { records: [tlsa(DANE_TA, root, 0, 0)] }, [0, 2]],
  'DANE-TA with the key of a root that is not sent': [
    mail,
    { records: [tlsa(DANE_TA, root, 1, 0)] },
    [0, 1],
  ],
  'DANE-TA with an expired leaf': [expired, { records: [tlsa(DANE_TA, ca)] }, [10, null]],
  'DANE-TA for another CA': [
    mail,
    { records: [tlsa(DANE_TA, stranger.ca)], trust: root },
    [65, null],
  ],
  'PKIX-EE': [mail, { records: [tlsa(PKIX_EE, mail)], trust: root }, [0, 0]],
  'PKIX-EE with no trust': [mail, { records: [tlsa(PKIX_EE, mail)] }, [20, null]],
  'PKIX-TA': [mail, { records: [tlsa(PKIX_TA, root)], trust: root }, [0, 2]],
  'PKIX-TA for another root': [
    mail,
    { records: [tlsa(PKIX_TA, stranger.root)], trust: root },
    [65, null],
  ],
  'one record among several': [
    mail,
    { records: [tlsa(DANE_EE, misnamed), tlsa(DANE_TA, ca)] },
    [0, 1],
  ],
};

describe.each(Object.entries(CASES))('%s', (_, [cert, setting, right]) => {
  test.each(VERSIONS)('on %s', async (maxVersion) => {
    const { port } = await serveStock({ ...cert.identity, maxVersion });
    expect(await ours(port, setting)).toEqual(right);
  });

  test('is as in openssl s_client', async () => {
    expect(await theirs((await serveStock(cert.identity)).port, setting)).toEqual(right);
  });
});

test('says which record matched, and sends the base domain as the server name', async () => {
  const { port, next } = await serveStock(mail.identity);
  const record = tlsa(DANE_TA, ca);
  const fromDns = { ...record, data: new Uint8Array(record.data).buffer };
  const socket = await dial(port, new SslContext(), using([tlsa(DANE_EE, misnamed), fromDns]));
  expect([sslOf(socket).daneTlsa, socket.authorized]).toEqual([{ ...record, depth: 1 }, true]);
  expect((await next()).socket.servername).toBe(DOMAIN);
});

test.each([
  [{ host: 'localhost', servername: 'localhost', family: 4 }, DOMAIN],
  [{ servername: 'chosen.test' }, 'chosen.test'],
  [{ servername: '' }, false],
])('with %j the server name is %s', async (options, sent) => {
  const { port, next } = await serveStock(mail.identity);
  await dial(port, new SslContext(), { ...using([tlsa(DANE_EE, mail)]), ...options });
  expect((await next()).socket.servername).toBe(sent);
});

test('an Agent sends the base domain to an address', async () => {
  const host = https.createServer(mail.identity, ({ socket }, response) =>
    response.end(`${socket.servername}`),
  );
  const agent = new Agent({ context: new SslContext(), setup: using([tlsa(DANE_EE, mail)]).setup });
  expect((await get(await listen(host), { agent, servername: undefined })).body).toBe(DOMAIN);
});

test('with no record, verifies the chain as usual', async () => {
  const { port } = await serveStock(mail.identity);
  expect(await ours(port, { records: [], trust: root })).toEqual([0, null]);
  expect(await ours(port, { records: [] })).toEqual([20, null]);
});

test.each(VERSIONS)('a session on %s resumes only under the same records', async (maxVersion) => {
  const { port } = await serveStock({ ...mail.identity, maxVersion });
  const context = new SslContext();
  const open = (cert, session) => dial(port, context, { ...using([tlsa(DANE_EE, cert)]), session });
  const session = await sessionOf((await open(mail)).resume());
  expect((await open(mail, session)).isSessionReused()).toBe(true);
  expect(await rejection(open(misnamed, session))).toMatchObject({ verifyError: 65, depth: 0 });
});

test('throws for an unusable record, and wherever it could not apply', async () => {
  const codes = [];
  const attempt = (action) => codes.push(thrownBy(action).code);
  const record = tlsa(DANE_EE, mail);
  const { port } = await serve({
    context: new SslContext(mail.identity),
    setup: (ssl) => attempt(() => ssl.daneEnable(DOMAIN)),
  });
  function setup(ssl) {
    attempt(() => ssl.daneTlsaAdd(record));
    attempt(() => ssl.daneEnable('.test'));
    ssl.daneEnable(DOMAIN).daneTlsaAdd(record);
    attempt(() => ssl.daneEnable(DOMAIN));
    attempt(() => ssl.daneTlsaAdd({ ...record, certUsage: 4 }));
    attempt(() => ssl.daneTlsaAdd({ ...record, data: record.data.subarray(1) }));
    attempt(() => ssl.daneTlsaAdd({ ...record, data: record.data.toString('hex') }));
  }
  const socket = await dial(port, new SslContext(), { setup });
  attempt(() => sslOf(socket).daneTlsaAdd(record));
  expect(codes).toEqual([
    'ERR_INVALID_STATE',
    'ERR_INVALID_ARG_VALUE',
    'ERR_INVALID_STATE',
    'ERR_OSSL_DANE_TLSA_BAD_CERTIFICATE_USAGE',
    'ERR_OSSL_DANE_TLSA_BAD_DIGEST_LENGTH',
    'ERR_INVALID_ARG_TYPE',
    'ERR_INVALID_STATE',
    'ERR_INVALID_STATE',
  ]);
});
