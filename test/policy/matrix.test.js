// Crosses every policy with every way to install it, every entry point and every kind of verification.
// This file says what must happen in each cell, and matrix/ how a cell is built and run.
import { readFileSync } from 'node:fs';
import * as lib from 'openssl-verify';
import { expect, test, vi } from 'vitest';
import { CELLS, IS_WHOLE, isMisplaced } from './matrix/cells.js';
import { POLICIES, root } from './matrix/policies.js';
import { Peers } from './matrix/verifications.js';

/** What the set-up throws, if it does. */
function setUpError(cell) {
  const { policy, installation, entry } = cell;
  if (isMisplaced(cell)) return 'ERR_INVALID_ARG_VALUE';
  if (entry.role === 'none' && policy.slot === 'status') return 'ERR_INVALID_ARG_VALUE';
  const isOnThreadPool = entry.name === 'verifyAsync' && installation.slot === 'verify';
  return isOnThreadPool ? 'ERR_VERIFY_ASYNC_CALLBACK' : undefined;
}

/** Whether a policy can get time. */
function hasTime({ policy, installation, entry }) {
  if (entry.isBare || entry.name === 'verify') return false;
  // A server waits after its handshake, which is too late for what works inside OpenSSL's procedure.
  const worksInside = installation.slot ? /^fetch/ : /^fetchIntermediates/;
  return entry.role !== 'server' || !worksInside.test(policy.name);
}

/** Where a policy cannot tell the good peer from the bad one: the error with which it refuses both. */
function failsClosedWith(cell) {
  const { policy, kind } = cell;
  if (kind.name === 'DANE-EE' && policy.withoutIssuer) return policy.withoutIssuer;
  if (policy.name === 'checkChain that waits' && !hasTime(cell)) return 'APPLICATION_VERIFICATION';
  if (policy.name !== 'fetchIntermediates') return undefined;
  // A server has to send the certificate that its record names.
  if (kind.name === 'DANE-TA') return 'DANE_NO_MATCH';
  return hasTime(cell) ? undefined : 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY';
}

const judgesChains = ({ name, judges, slot }) =>
  judges ? slot !== 'status' : name === 'reportOnly';

/** A session does not resume if a policy would have to judge it again, and could not. */
function resumes({ policy, installation, entry }) {
  if (installation.slot) return !/^(checkChain|reportOnly)/.test(policy.name);
  return !(entry.isBare && judgesChains(policy));
}

/** What must become of the good peer and of the bad one. */
function expected(cell) {
  const { policy, installation, kind } = cell;
  const thrown = setUpError(cell);
  // What `setup` throws fails each connection.
  if (thrown) return installation.needs === 'setup' ? [thrown, thrown] : [`throws ${thrown}`];
  const closed = failsClosedWith(cell);
  if (closed) return [closed, closed];
  // A server's own context passes on its checks to one that it selects, but not its leniency.
  if (installation.isInherited && policy.name === 'waive') {
    const isFirst = !kind.version;
    return ['CERT_HAS_EXPIRED', isFirst ? policy.code : 'CERT_HAS_EXPIRED'];
  }
  return [kind.name === 'resumed' && resumes(cell) ? 'resumed' : 'admitted', policy.code];
}

/** A bare secureContext has Node's word for a refusal, and ours only where there is a warning. */
function asReported({ policy, installation, entry }, outcome) {
  const isWarnedOf = policy.slot === 'status' || (!installation.slot && judgesChains(policy));
  const isNodes = entry.isBare && !isWarnedOf && /^[A-Z]/.test(outcome);
  return isNodes ? 'ERR_SSL_CERTIFICATE_VERIFY_FAILED' : outcome;
}

/** The policy, with its downloads done. */
async function preloaded({ make, good, bad }) {
  const policies = [make()];
  const store = new lib.X509Store().addCerts(root.pem);
  for (const { identity } of [good, bad]) await store.verifyAsync(identity.cert, { policies });
  return policies[0];
}

/** Gives a function that says what became of a visit: "admitted", or the code of the refusal. */
function observer() {
  const reasons = [];
  vi.spyOn(process, 'emitWarning').mockImplementation(({ cause }) => reasons.push(cause));
  return (visit) =>
    visit.then(
      () => 'admitted',
      (error) => (reasons.splice(0).at(-1) ?? error).code,
    );
}

test('the matrix has every policy that is exported', () => {
  const others = ['IdentityMap', 'isPublicAddress', 'publicKeyPin', 'stapleOcsp'];
  const composers = ['composeCertVerify', 'composeVerify'];
  const crossed = new Set(POLICIES.map(({ name }) => name.split(' ')[0]));
  const words = ['policy', 'download', 'revocation'].flatMap((folder) =>
    readFileSync(new URL(`../../lib/${folder}/index.ts`, import.meta.url), 'utf8').split(/\W/),
  );
  const exported = Object.keys(lib).filter((name) => words.includes(name));
  expect([...crossed, ...composers, ...others].sort()).toEqual(exported.sort());
});

test.each(POLICIES)(
  '$name refuses its bad peer and admits its good one, or the set-up throws',
  async (policy) => {
    const tools = { peers: new Peers(), outcomeOf: observer() };
    const ready = policy.downloads && (await preloaded(policy));
    const [found, wanted] = [{}, {}];
    for (const cell of CELLS.filter((each) => each.policy === policy)) {
      const { installation, entry, kind, version } = cell;
      const name = `${installation.name}; ${entry.name}; ${kind.name} ${version}`;
      // A download ends the sessions from before it.
      const isCold = !ready || (hasTime(cell) && kind.name !== 'resumed');
      const run = kind.run(cell, isCold ? policy.make() : ready, tools);
      found[name] = (await run.catch(({ code }) => [`throws ${code}`])).join(', ');
      wanted[name] = expected(cell)
        .map((outcome) => asReported(cell, outcome))
        .join(', ');
      tools.peers.hangUp();
      entry.tidy?.();
    }
    expect(found).toEqual(wanted);
  },
  IS_WHOLE ? 600_000 : undefined,
);
