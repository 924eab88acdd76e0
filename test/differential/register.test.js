// Every case of a client or an agent, on stock Node with a `ca`, and under `register` without one.
import tls from 'node:tls';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { CASES } from './cases/index.js';
import { refused } from './cases/support.js';
import { root } from './certificates.js';
import { isExhaustive, runOn } from './compare.js';

// Makes the cases' root Node's own, for which Node 20 has no function.
const contexts = Object.getPrototypeOf(tls.createSecureContext({ ca: [] }).context);
const { addCACert } = contexts;
contexts.addRootCerts = function () {
  addCACert.call(this, root.pem);
};
await import('openssl-verify/register');

/** By the names of cases, what docs/process.md lists as different. */
const DIFFERENCES = [
  // A chain is refused during the handshake.
  [/^a server whose certificate is (untrusted|expired)/, ({ peer }) => peer && { peer: ALERT }],
  [
    /^the events.*expired/,
    () => ({ events: expect.stringMatching(/^lookup connect ready( keylog)?$/) }),
  ],
  [/^a refusal gives one 'error'/, () => ({ isWritten: false })],
  [/^an anonymous cipher/, () => refused(ALERT)],
  // An error always closes the socket, and never the process.
  [
    /^checkServerIdentity (throws|refuses with a string)/,
    () => refused('APPLICATION_VERIFICATION'),
  ],
  [/^a corrupt record/, () => ({ destroyed: true })],
  // A session does not outlive what it was verified for.
  [/^session, for another name/, () => refused('ERR_TLS_CERT_ALTNAME_INVALID')],
  [/^session, after the certificate has expired/, () => refused('CERT_HAS_EXPIRED')],
  [/^a session, after checkServerIdentity is added/, () => refused('E_PIN')],
  [/^the peer may renegotiate/, () => ({ resumed: false })],
];
const ALERT = expect.stringMatching(/^alert /);

function expectedOf({ name }, stock) {
  const changes = DIFFERENCES.find(([names]) => names.test(name))?.[1](stock);
  // An outcome that was not delivered has no readings.
  return changes?.delivered === false
    ? { ...changes, first: stock.first }
    : { ...stock, ...changes };
}

/** These need the client to have a context of ours, or the agent a `ca` that overrules a request's. */
const bringsTrust = ({ name }) => /beside a context$|^a request with a ca$/.test(name);

describe.each(['client', 'agent'])("the %s under register behaves as stock Node's", (role) => {
  for (const spec of CASES[role]) {
    if (bringsTrust(spec) || (spec.isVariant && !isExhaustive)) continue;
    test.skipIf(spec.skip)(spec.name, async () => {
      vi.spyOn(console, 'error').mockReturnValue();
      if (spec.around) onTestFinished(spec.around());
      const [stock, ours] = await runOn(role, ['register'], spec);
      if (spec.leavesErrors) tls.createSecureContext({ ca: [] });
      expect(ours).toEqual(expectedOf(spec, stock));
    });
  }
});

test('the cases meet register, and the stock side does not', async () => {
  const read = (socket) => ({ isOurs: Object.hasOwn(socket, 'getPeerCertificate') });
  for (const role of ['client', 'agent']) {
    const outcomes = await runOn(role, ['register'], { read });
    expect(outcomes.map(({ isOurs }) => isOurs)).toEqual([false, true]);
  }
});
