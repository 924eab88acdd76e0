// Each setting of docs/migrating.md, beside the servers whose directives it stands for.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import tls from 'node:tls';
import {
  attach,
  checkRevocation,
  constants,
  readCertificates,
  SslContext,
  sslOf,
  waive,
} from 'openssl-verify';
import { afterAll, describe, expect, test } from 'vitest';
import { noCa } from '../../examples/optional-no-ca.js';
import { integer } from '../../pki/der.js';
import { Certificate, days, newPki } from '../../pki/index.js';
import { missingProgram } from '../support/system.js';
import { HOST, listen } from '../support/tls.js';
import { FRONT_ENDS } from './support/front-ends.js';
import { ca, goodServer, root } from './support/parties.js';

/** Answers for each client that a CA of ours has issued, and for the CAs, as `revoked` says. */
const responder = http.createServer(async (request, response) => {
  const inUrl = Buffer.from(decodeURIComponent(request.url.slice(1)), 'base64');
  const question = Buffer.concat([inUrl, await buffer(request)]);
  const cert = [...Object.values(CLIENTS), ca, subCa, revokedCa].find(
    (each) => each && question.includes(integer(each.serial)),
  );
  const status = revoked.includes(cert) ? 'revoked' : 'good';
  // Apache needs the signer and its intermediates in the response.
  const der = readCertificates(cert.issuer.chain).map(({ raw }) => raw);
  const answer = cert.issuer.ocsp(cert, { status, signer: { ...cert.issuer, der } });
  response.setHeader('content-type', 'application/ocsp-response').end(answer);
});
await once(responder.listen(0, HOST), 'listening');
afterAll(() => responder.close());
const uri = `http://${HOST}:${responder.address().port}/`;

const issue = (issuer, options) => issuer.issue('alice', { ocspUris: [uri], ...options });
const [subCa, revokedCa] = [ca.issueCa('Sub-CA'), root.issueCa('Revoked CA')];

const CLIENTS = {
  nobody: undefined,
  direct: issue(root),
  alice: issue(ca),
  deep: issue(subCa),
  revoked: issue(ca),
  underRevokedCa: issue(revokedCa),
  expired: issue(ca, { notAfter: days(-1) }),
  server: issue(ca, { purposes: ['serverAuth'] }),
  selfSigned: new Certificate('alice'),
  // Every name in the chain is that of alice's.
  stranger: newPki().client,
};
const revoked = [CLIENTS.revoked, revokedCa];

const crlOf = (issuer) => issuer.crl(revoked.filter((each) => each.issuer === issuer)).pem;
const crls = [root, ca, subCa, revokedCa].map(crlOf).join('');
const someCrls = crlOf(ca);
const FILES = { 'crls.pem': crls, 'some-crls.pem': someCrls };

const contextWith = (options) =>
  new SslContext({
    ...goodServer.identity,
    ca: root.pem,
    clientCertificate: 'required',
    ...options,
  });
const ocsp = (options) =>
  contextWith({ policies: [checkRevocation({ prefer: 'ocsp', allowAddress: true, ...options })] });

const NGINX = (mode = 'on', depth = 9) => [
  'ssl_client_certificate ca.pem',
  `ssl_verify_client ${mode}`,
  `ssl_verify_depth ${depth}`,
];
const APACHE = (mode = 'require', depth = 9) => [
  'SSLCACertificateFile ca.pem',
  `SSLVerifyClient ${mode}`,
  `SSLVerifyDepth ${depth}`,
];
const HAPROXY = (mode = 'required') => ['ca-file ca.pem', `verify ${mode}`];
const APACHE_OCSP = ['SSLOCSPUseRequestNonce off'];

const TRUSTED = ['direct', 'alice', 'deep', 'revoked', 'underRevokedCa'];

/** A client that `admits` does not name is refused. */
const SETTINGS = {
  'no certificate': {
    ours: () => contextWith({ clientCertificate: 'none' }),
    nginx: NGINX('off'),
    apache: APACHE('none'),
    haproxy: HAPROXY('none'),
    admits: { NONE: Object.keys(CLIENTS) },
  },
  'a required certificate': {
    ours: () => contextWith(),
    nginx: NGINX(),
    apache: APACHE(),
    haproxy: HAPROXY(),
    admits: { SUCCESS: TRUSTED },
  },
  'an optional certificate': {
    ours: () => contextWith({ clientCertificate: 'optional' }),
    nginx: NGINX('optional'),
    apache: APACHE('optional'),
    haproxy: HAPROXY('optional'),
    admits: { NONE: ['nobody'], SUCCESS: TRUSTED },
  },
  optional_no_ca: {
    ours: () => contextWith(noCa),
    nginx: NGINX('optional_no_ca'),
    apache: APACHE('optional_no_ca'),
    admits: { NONE: ['nobody'], SUCCESS: TRUSTED, FAILED: ['selfSigned', 'stranger'] },
  },
  'an ignored error': {
    ours: () => contextWith({ policies: [waive('CERT_HAS_EXPIRED', { keepError: true })] }),
    haproxy: [...HAPROXY(), 'crt-ignore-err 10'],
    admits: { SUCCESS: TRUSTED, FAILED: ['expired'] },
  },
  'no intermediate': {
    ours: () => contextWith().setVerifyDepth(0),
    nginx: NGINX('on', 0),
    apache: APACHE('require', 1),
    admits: { SUCCESS: ['direct'] },
  },
  'one intermediate': {
    ours: () => contextWith().setVerifyDepth(1),
    nginx: NGINX('on', 1),
    apache: APACHE('require', 2),
    admits: { SUCCESS: ['direct', 'alice', 'revoked', 'underRevokedCa'] },
  },
  'CRLs for the chain': {
    ours: () => contextWith({ crl: crls }),
    nginx: [...NGINX(), 'ssl_crl crls.pem'],
    apache: [...APACHE(), 'SSLCARevocationFile crls.pem', 'SSLCARevocationCheck chain'],
    haproxy: [...HAPROXY(), 'crl-file crls.pem'],
    admits: { SUCCESS: ['direct', 'alice', 'deep'] },
  },
  'CRLs for the leaf': {
    ours() {
      const context = contextWith({ crl: crls });
      context.param.clearFlags(constants.X509_V_FLAG_CRL_CHECK_ALL);
      return context;
    },
    apache: [...APACHE(), 'SSLCARevocationFile crls.pem', 'SSLCARevocationCheck leaf'],
    admits: { SUCCESS: ['direct', 'alice', 'deep', 'underRevokedCa'] },
  },
  'CRLs where there are any': {
    ours: () => contextWith({ crl: someCrls, policies: [waive('UNABLE_TO_GET_CRL')] }),
    apache: [
      ...APACHE(),
      'SSLCARevocationFile some-crls.pem',
      'SSLCARevocationCheck chain no_crl_for_cert_ok',
    ],
    admits: { SUCCESS: ['direct', 'alice', 'deep', 'underRevokedCa'] },
  },
  // The CAs name no responder.
  'OCSP for the chain': {
    ours: () => ocsp(),
    nginx: [...NGINX(), 'ssl_ocsp on'],
    apache: [...APACHE(), ...APACHE_OCSP, 'SSLOCSPEnable on'],
    admits: { SUCCESS: ['direct'] },
  },
  'OCSP for the leaf': {
    ours: () => ocsp({ leafOnly: true }),
    nginx: [...NGINX(), 'ssl_ocsp leaf'],
    apache: [...APACHE(), ...APACHE_OCSP, 'SSLOCSPEnable leaf'],
    admits: { SUCCESS: ['direct', 'alice', 'deep', 'underRevokedCa'] },
  },
  'OCSP from one responder': {
    ours: () => ocsp({ responder: { uri } }),
    nginx: [...NGINX(), 'ssl_ocsp on', `ssl_ocsp_responder ${uri}`],
    apache: [
      ...APACHE(),
      ...APACHE_OCSP,
      'SSLOCSPEnable on',
      `SSLOCSPDefaultResponder ${uri}`,
      'SSLOCSPOverrideResponder on',
    ],
    admits: { SUCCESS: ['direct', 'alice', 'deep'] },
  },
};

function serve(context) {
  const server = https.createServer(({ socket }, response) => {
    const failure = sslOf(socket).peerCertificate ? 'FAILED' : 'NONE';
    response.writeHead(204, { 'x-verify': socket.authorized ? 'SUCCESS' : failure }).end();
  });
  return listen(attach(server, { context }));
}

const clients = Object.entries(CLIENTS).map(([name, cert]) => ({
  name,
  secureContext: tls.createSecureContext({ ca: root.pem, ...cert?.identity }),
}));

/** The clients that the server admits, by its word for them. */
async function admittedAt(port) {
  const admitted = {};
  for (const { name, secureContext } of clients) {
    const options = { host: HOST, port, agent: false, secureContext };
    const [response] = await once(https.get(options), 'response').catch(() => []);
    // nginx completes the handshake, and refuses with status 400.
    if (response?.resume().statusCode !== 204) continue;
    const word = response.headers['x-verify'].replace(/:.*/, '').replace('GENEROUS', 'FAILED');
    (admitted[word] ??= []).push(name);
  }
  return admitted;
}

describe.each(Object.entries(SETTINGS))('%s', (_, { ours, admits, ...theirs }) => {
  test('admits these clients', async () => {
    expect(await admittedAt(await serve(ours()))).toEqual(admits);
  });

  for (const [name, directives] of Object.entries(theirs)) {
    const { program, start } = FRONT_ENDS[name];
    test.skipIf(missingProgram(program))(`and so does ${name}`, async () => {
      expect(await admittedAt(await start(directives, FILES))).toEqual(admits);
    });
  }
});
