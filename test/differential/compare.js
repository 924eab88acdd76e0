// Turns a table of cases into tests. A case has:
//
//   name, covers   `covers` names the members that it runs, besides the keys of its options
//   on, skip       the entry points, unset for all; whether this Node lacks the feature
//   isEverywhere   whether it meets every entry point even when the run is not exhaustive
//   isVariant      whether it is so like another case that only an exhaustive run has it
//   options        for the subject, the side under test; entry-points.js says where they go
//   direct         for the subject's connection or server itself
//   peer, version  for the other side, which is always stock Node
//   onServer, dial, onSocket   see the server, add to the client's options, see the client's socket
//   act, read, onFailure       on the subject's socket once it is secure; `peerAct` and `peerRead`
//                              are the peer's. What `read` gives, and any `note`, joins the outcome
//   run            replaces the single connection
//   around         changes the process for the time of the case, and gives what undoes that
//   stock          part of stock Node's outcome, which shows that the case does what it says
//   variesByRelease   whether Node's releases disagree on admitting the peer
//   leavesErrors   whether Node leaves entries in OpenSSL's error queue
//   differs        what `listed` gives, or several: the rows of docs/differences.md that apply
import tls from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { PEERS } from './certificates.js';
import { ENTRY_POINTS } from './entry-points.js';
import { Trial } from './trial.js';

const BAD_PEERS = ['untrusted', 'expired', 'absent'];
const VERDICT_KEYS = ['admitted', 'result', 'delivered', 'first'];

/**
 * Set, every case meets every entry point and every bad peer, which takes minutes. Unset, a case
 * meets one entry point, and every sixth meets a bad peer; they take turns.
 */
export const isExhaustive = Boolean(process.env.OPENSSL_VERIFY_EXHAUSTIVE);

export const differencesOf = (spec) => [spec.differs ?? []].flat().filter(Boolean);

const inTurn = (items, turn) => (isExhaustive ? items : [items[turn % items.length]]);

export const runOn = (role, entries, spec) =>
  Promise.all(['stock', ...entries].map((entry) => Trial.run(role, entry, spec)));

const byEntry = (entries, of) => Object.fromEntries(entries.map((entry, at) => [entry, of(at)]));

/** Stock Node's outcome, changed by exactly what is listed for `entry`. */
function expectedOf(entry, spec, stock) {
  let expected = stock;
  for (const { row, ours, on, when = () => true, admitsSince } of differencesOf(spec)) {
    if (!when(stock) || (on && !on.includes(entry))) continue;
    // An outcome that was not delivered has no readings.
    const changed = ours.delivered === false ? ours : { ...expected, ...ours };
    expect(changed, `"${row}" still differs`).not.toEqual(expected);
    if (changed.delivered && !stock.delivered) {
      expect(admitsSince, `why "${row}" may admit what Node refuses`).toBeTypeOf('string');
    }
    expected = changed;
  }
  return expected;
}

/** Whatever a case does with a good peer, it must not let in a bad one that stock Node refuses. */
async function compareBadPeers(role, entries, spec, turn) {
  const some = inTurn(entries, Math.floor(turn / BAD_PEERS.length));
  for (const kind of inTurn(BAD_PEERS, turn)) {
    const peer = { ...spec.peer, ...PEERS[kind] };
    const [stock, ...ours] = await runOn(role, some, { ...spec, peer });
    const wrong = some.filter((_, index) =>
      spec.differs && stock.delivered ? false : ours[index].delivered !== stock.delivered,
    );
    expect(wrong, `those that treat an ${kind} peer otherwise`).toEqual([]);
  }
}

async function compare(role, spec, turn) {
  const all = spec.on ?? Object.keys(ENTRY_POINTS[role]).filter((entry) => entry !== 'stock');
  const entries = spec.isEverywhere ? all : inTurn(all, turn);
  if (spec.around) onTestFinished(spec.around());
  const [stock, ...ours] = await runOn(role, entries, spec);

  // Node empties the queue when it sets ciphers.
  if (spec.leavesErrors) tls.createSecureContext({ ca: [] });

  const saysVerdict = spec.variesByRelease || VERDICT_KEYS.some((key) => key in (spec.stock ?? {}));
  expect(stock, 'stock Node').toMatchObject({
    ...(!saysVerdict && { result: 'ok' }),
    ...spec.stock,
  });
  expect(byEntry(entries, (at) => ours[at])).toEqual(
    byEntry(entries, (at) => expectedOf(entries[at], spec, stock)),
  );

  const hasUsualPeer = !spec.run && !('cert' in (spec.peer ?? {}));
  if (hasUsualPeer && stock.delivered && (isExhaustive || turn % 6 === 0)) {
    await compareBadPeers(role, entries, spec, Math.floor(turn / 6));
  }
}

export function compareAll(role, cases) {
  describe(`the ${role} behaves as stock Node's, or as docs/differences.md says`, () => {
    for (const [turn, spec] of cases.filter((each) => isExhaustive || !each.isVariant).entries()) {
      test.skipIf(spec.skip)(spec.name, () => compare(role, spec, turn));
    }
  });
}
