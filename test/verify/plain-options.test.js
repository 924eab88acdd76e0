// `policies` and the plain options of `verify` and `verifyAsync`.
import { checkOcspStaple, constants, reportOnly, VerifyParam, X509Store } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newPki } from '../../pki/index.js';
import { rejection } from '../support/tls.js';

const { root, ca } = newPki();
const leaf = ca.issueServer('localhost', { purposes: ['serverAuth'] });

describe.each(['verify', 'verifyAsync'])('%s', (method) => {
  const run = async (options, anchor = root) =>
    new X509Store().addCerts(anchor.pem)[method](leaf.chain, options);
  const codeOf = async (...args) => (await run(...args)).errorCode;

  test.each([
    [{ host: 'localhost', purpose: 'serverAuth', time: days(1) }, 'OK'],
    [{ host: null, purpose: null, time: null, partialChain: null, policies: null }, 'OK'],
    [{ host: '127.0.0.1' }, 'OK'],
    [{ host: '127.0.0.2' }, 'IP_ADDRESS_MISMATCH'],
    [{ host: 'other.test' }, 'HOSTNAME_MISMATCH'],
    [{ purpose: 'clientAuth' }, 'INVALID_PURPOSE'],
    [{ purpose: 'emailProtection' }, 'INVALID_PURPOSE'],
    [{ time: days(99) }, 'CERT_HAS_EXPIRED'],
    [{ time: new Date(0) }, 'CERT_NOT_YET_VALID'],
  ])('with %j gives %s', async (options, code) => {
    expect(await codeOf(options)).toBe(code);
  });

  test('takes an intermediate for the anchor only under partialChain', async () => {
    expect(await codeOf({ partialChain: false }, ca)).toBe('UNABLE_TO_GET_ISSUER_CERT');
    expect(await codeOf({ partialChain: true }, ca)).toBe('OK');
  });

  test('lays them over param, which keeps its other checks and is left as it was', async () => {
    const param = new VerifyParam().setHost('other.test');
    expect(await codeOf({ param, host: 'localhost' })).toBe('OK');
    expect(await codeOf({ param, time: days(1) })).toBe('HOSTNAME_MISMATCH');
    param.setHost('localhost').setPurpose(constants.X509_PURPOSE_SSL_CLIENT);
    expect(await codeOf({ param, host: 'localhost' })).toBe('INVALID_PURPOSE');
  });

  test.each([
    [{ host: '' }, 'ERR_INVALID_ARG_VALUE'],
    [{ host: '.test' }, 'ERR_INVALID_ARG_VALUE'],
    [{ hostname: 'other.test' }, 'ERR_INVALID_ARG_VALUE'],
    [{ purpose: 'toString' }, 'ERR_INVALID_ARG_VALUE'],
    [{ partialChain: 'yes' }, 'ERR_INVALID_ARG_TYPE'],
    [{ policies: false }, 'ERR_INVALID_ARG_TYPE'],
  ])('throws for %j, which would check nothing', async (options, code) => {
    expect((await rejection(run(options))).code).toBe(code);
  });

  test('throws for a policy that judges only a staple', async () => {
    const policy = checkOcspStaple({ required: true });
    for (const each of [policy, reportOnly(policy)]) {
      const { message } = await rejection(run({ policies: [each] }));
      expect(message).toMatch(/only a handshake has a staple; use checkRevocation/);
    }
  });
});
