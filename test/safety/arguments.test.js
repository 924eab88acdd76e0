// Whatever is passed as `this` or as an argument, the answer is a result or a coded error.
import * as api from 'openssl-verify';
import { expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import { captureWarnings, runScript } from '../support/system.js';

const { root, server } = newPki();
const JUNK = [undefined, null, -1, 2 ** 40, NaN, 1n, Symbol('x'), '', '\0', [], {}, [[null]]];
JUNK.push(Object.create(null), Buffer.alloc(3), new Date(NaN), () => {}, new api.VerifyParam());

/** The calls that threw something without a code. */
async function uncoded(name, call) {
  const found = [];
  for (const first of [...JUNK, server.pem]) {
    for (const second of JUNK) {
      try {
        await call(first, second);
      } catch (error) {
        if (typeof error.code !== 'string') found.push(`${name}: ${error.message}`);
      }
    }
  }
  return [...new Set(found)];
}

const isClass = (value) => /^class\b/.test(value);
const exported = Object.entries(api).filter(([, value]) => typeof value === 'function');

test.each(exported)('%s', async (name, value) => {
  captureWarnings();
  // No directory is named, so rehash has nothing to change; no context, so nothing connects.
  const call = isClass(value) ? (...args) => new value(...args) : value;
  expect(await uncoded(name, call)).toEqual([]);
});

test('every member, with junk for arguments and for this', async () => {
  captureWarnings();
  const { ssl } = await meet(CASES[0], judge(root), server.identity);
  const instances = [ssl, judge(root), new api.X509Store(), new api.VerifyParam()];
  instances.push(new api.Crl(root.crl().der), new api.X509Name('CN=a'), new api.IdentityMap());
  for (const instance of instances) {
    const members = Object.getOwnPropertyDescriptors(Object.getPrototypeOf(instance));
    for (const [name, { get, set, value }] of Object.entries(members)) {
      if (name === 'constructor' || /Default|NodeRoots/.test(name)) continue;
      for (const member of [get, set, value].filter(Boolean)) {
        expect.soft(await uncoded(name, member.bind(instance))).toEqual([]);
        const wrongThis = (async () => member.call({}))();
        await expect(wrongThis, name).rejects.toMatchObject({ code: 'ERR_INVALID_THIS' });
      }
    }
  }
});

test.each(['electron', 'bun'])('says that it cannot run in %s', async (runtime) => {
  const { stdout } = await runScript(`
    process.versions.${runtime} = '1.0.0';
    await import('openssl-verify').catch((error) => console.log(error.code, error.message));`);
  expect(stdout).toMatch(new RegExp(`^ERR_UNSUPPORTED_RUNTIME .*${runtime} does not`));
});

test('says what to do when no prebuild loads', async () => {
  const { stdout } = await runScript(
    `await import('openssl-verify').catch((error) => console.log(error.code, error.message));`,
    { env: { OPENSSL_VERIFY_PREBUILD: 'test' } },
  );
  expect(stdout).toMatch(/^ERR_UNSUPPORTED_RUNTIME .*install CMake/);
});
