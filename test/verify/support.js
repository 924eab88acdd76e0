// Verdicts in a form that reads well in assertions, and the rarer extensions.
import { constants, VerifyParam, X509Store } from 'openssl-verify';
import { expect } from 'vitest';
import * as der from '../../pki/der.js';
import { extension } from '../../pki/index.js';

const { constructed, integer, oid, primitive, sequence } = der;

export const ANY_POLICY = '2.5.29.32.0';
export const SERVER_AUTH = '1.3.6.1.5.5.7.3.1';
export const CLIENT_AUTH = '1.3.6.1.5.5.7.3.2';

function constant(name) {
  if (name in constants) return constants[name];
  throw new Error(`There is no ${name}`);
}

export const errorNumber = (name) => constant(`X509_V_ERR_${name}`);
export const flags = (...names) =>
  names.reduce((all, name) => all | constant(`X509_V_FLAG_${name}`), 0);
export const withFlags = (...names) => new VerifyParam().setFlags(flags(...names));

export const OK = { ok: true, error: 0, depth: 0 };
export const refused = (name, depth) => ({ ok: false, error: errorNumber(name), depth });
export const verdict = ({ ok, error, errorDepth }) => ({ ok, error, depth: errorDepth });

export const trusting = (...certs) => new X509Store().addCerts(certs.map((cert) => cert.pem));

/** The verdict on `leaf`, offered with its intermediates. */
export const judge = (store, leaf, param = undefined, options = {}) =>
  verdict(store.verify(leaf.chain, { param, ...options }));

/** Each call of the callback and the verdict: once if errors are final, once if all are waived. */
export const stepsOf = (store, leaf, options) =>
  [false, true].map((waives) => {
    const calls = [];
    const callback = (ok, ctx) => {
      const objects = [ctx.currentCert, ctx.currentIssuer, ctx.currentCrl];
      const fingerprints = objects.map((each) => each?.fingerprint256);
      calls.push([ok, ctx.error, ctx.errorDepth, ctx.isCrlPath, ...fingerprints]);
      return ok || waives;
    };
    return { calls, ...verdict(store.verify(leaf, { ...options, callback })) };
  });

/**
 * Expects the same steps with the memory of signatures off, cold and warm. `fill` gives a new store
 * its contents. Returns those steps.
 */
export function expectSameSteps(fill, leaf, options, message) {
  const [off, on] = [false, true].map((rememberSignatures) =>
    fill(new X509Store({ rememberSignatures })),
  );
  const expected = stepsOf(off, leaf, options);
  expect.soft(stepsOf(on, leaf, options), `${message}, cold`).toEqual(expected);
  expect.soft(stepsOf(on, leaf, options), `${message}, warm`).toEqual(expected);
  return expected;
}

/** A certificate followed by the uses that it is trusted and rejected for, as DER. */
export function withTrustSettings(cert, { trust, reject }) {
  const settings = sequence(
    trust && sequence(trust.map(oid)),
    reject && constructed(0, reject.map(oid)),
  );
  return Buffer.concat([cert.der, settings]);
}

export const trustedPem = (cert, settings) =>
  der.pem('TRUSTED CERTIFICATE', withTrustSettings(cert, settings));

const directoryName = (cert) => constructed(4, cert.name);

export const extensions = {
  unknownCritical: extension('1.2.3.4', der.NULL, true),
  proxy: extension('1.3.6.1.5.5.7.1.14', sequence(sequence(oid('1.3.6.1.5.5.7.21.1'))), true),
  carrying: (text) => extension('1.2.3.4', der.utf8(text)),
  policyMapping: (from, to) => extension('2.5.29.33', sequence(sequence(oid(from), oid(to)))),
  permittedDns: (host) =>
    extension('2.5.29.30', sequence(constructed(0, sequence(primitive(2, host)))), true),
  crlIssuer: (signer) =>
    extension('2.5.29.31', sequence(sequence(constructed(2, directoryName(signer))))),
  indirectCrl: extension('2.5.29.28', sequence(primitive(4, [0xff])), true),
  entryIssuer: (ca) => extension('2.5.29.29', sequence(directoryName(ca)), true),
  freshestCrl: extension(
    '2.5.29.46',
    sequence(sequence(constructed(0, constructed(0, primitive(6, 'urn:delta'))))),
  ),
  deltaOf: (number) => extension('2.5.29.27', integer(number), true),
  removeFromCrl: extension('2.5.29.21', der.enumerated(8)),
};
