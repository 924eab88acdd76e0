// What the tables of cases are written with. compare.js says what a case holds.
import { constants } from 'node:crypto';
import { isIP } from 'node:net';
import { Duplex, PassThrough } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import tls from 'node:tls';
import { ca, good } from '../certificates.js';
import { ATTACHED } from '../entry-points.js';
import { HOST } from '../trial.js';

export const VERSIONS = ['TLSv1.2', 'TLSv1.3'];

/** One case for each protocol version. */
export const inBothVersions = (make) =>
  VERSIONS.map((version) => {
    const spec = typeof make === 'function' ? make(version) : make;
    return { ...spec, version, name: `${spec.name}, in ${version}` };
  });

/** The outcome of a connection that fails before the application has it. */
export const refused = (result) => ({ admitted: false, result, delivered: false });
export const ADMITTED = { admitted: true, result: 'ok', delivered: true };

/**
 * A row of docs/differences.md, by its first cell, and our outcome where it is not stock Node's.
 * `on` limits it to some entry points and `when` to some outcomes of stock Node. `admitsSince` is the user's own
 * choice by which we admit a peer that Node refuses.
 */
export const listed = (row, ours, limits) => ({ row, ours, ...limits });

/** The outcome of an option that we cannot apply. */
export const THROWS = refused('ERR_INVALID_ARG_VALUE');

export const coded = (code) => Object.assign(new Error(code), { code });

/** A `lookup` that gives these addresses for any name. */
export const resolveTo =
  (...addresses) =>
  (_name, { all }, done) => {
    const found = addresses.map((address) => ({ address, family: isIP(address) }));
    if (all) setImmediate(done, null, found);
    else setImmediate(done, null, addresses[0], 4);
  };

export const byName = (host) => () => ({ host, lookup: resolveTo(HOST) });
export const serverFor = (subject, names) => ca.issue(subject, names).identity;

/** A stream over `socket` that has no handle. */
export function asDuplex(socket) {
  const writable = new PassThrough();
  writable.pipe(socket);
  return Duplex.from({ readable: socket.pipe(new PassThrough()), writable })
    .on('close', () => socket.destroy())
    .on('error', () => {});
}

export const NAMED = { servername: 'localhost' };
export const answering = (context) => (_name, done) => setImmediate(done, null, context);
export const sni = (options) => ({ SNICallback: answering(tls.createSecureContext(options)) });

/** An `around` that replaces a member of `node:tls` with what `make` gives for Node's own. */
export const replacing = (name, make) => () => {
  const own = tls[name];
  tls[name] = make(own);
  return () => (tls[name] = own);
};

export const shownName = (socket) => ({ shown: socket.getPeerCertificate().subject?.CN });
export const verdict = ({ authorized, authorizationError }) => ({ authorized, authorizationError });
export const resumed = (socket) => ({ resumed: socket.isSessionReused() });

/** The common names that `getPeerCertificate(true)` leads through. */
export function chainOf(socket) {
  const seen = new Set();
  for (let cert = socket.getPeerCertificate(true); cert?.raw && !seen.has(cert);) {
    seen.add(cert);
    cert = cert.issuerCertificate;
  }
  return [...seen].map((cert) => cert.subject.CN).join(' < ');
}

export const renegotiate = (options) => (socket) =>
  new Promise((resolve, reject) => {
    socket.renegotiate(options, (error) => {
      if (error) reject(error);
      else if (!socket.destroyed) resolve();
    });
  });

/** A `run` that connects twice, the second time with the session of the first. */
export const resuming =
  (between = () => {}) =>
  async (trial) => {
    const pair = await trial.pair();
    const first = await pair.talk();
    const step = await between(pair, trial);
    const dial = () => ({ session: pair.session, ...step?.direct });
    return { first: first.result, ...(await pair.talk({ dial })) };
  };

export const NO_RESUMED_RENEGOTIATION = {
  secureOptions: constants.SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION,
};

export const PSK = Buffer.alloc(32, 1);
export const pskCiphers = (version) =>
  version === 'TLSv1.2' ? 'PSK+HIGH' : 'TLS_AES_128_GCM_SHA256';

export const ALERTS = { untrusted: 'alert UNKNOWN_CA', expired: 'alert CERTIFICATE_EXPIRED' };
export const ERRORS = {
  untrusted: 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
  expired: 'CERT_HAS_EXPIRED',
};

export const everywhere = (cases) => cases.map((spec) => ({ ...spec, isEverywhere: true }));

/** Limits a case to servers from `attach`, unless it says otherwise. */
export const attached = (cases) => cases.map((spec) => ({ on: ATTACHED, ...spec }));

export const RENEGOTIATE = 'Options of `renegotiate`';
export const WRONG_NAME = listed('A wrong name', refused('HOSTNAME_MISMATCH'));

/** A `run` that offers a session once the peer's certificate has expired. */
export async function outliving(trial) {
  // A slow machine may need a longer life for the first connection.
  for (let life = 1000; ; life *= 2) {
    const notAfter = new Date(Date.now() + life);
    const pair = await trial.pair({
      peer: ca.issueServer('brief', { notAfter, keys: good.keys }).identity,
    });
    const { result } = await pair.talk();
    if (result === 'CERT_HAS_EXPIRED') continue;
    await setTimeout(notAfter - Date.now() + 1050);
    return pair.talk({ dial: () => ({ session: pair.session }) });
  }
}
