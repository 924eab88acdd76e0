// Random histories of a CA on a simulated clock. After each step, the verdicts of a policy that has
// seen them all must be those of a reference model, and of a fresh policy with the same evidence.
import { expect, onTestFinished, test, vi } from 'vitest';
import { newRoot } from '../../pki/index.js';
import { directory, seededRandom } from '../support/system.js';
import { ROUNDS, SEED } from '../verify/random-chains.js';
import { checking, HOUR, MINUTE, url } from './in-memory.js';

const HISTORIES = Math.ceil(ROUNDS / 70);
const STEPS = 40;
const [COMPROMISE, HOLD, REMOVE] = [1, 6, 8];
const SHARDS = ['a', 'b'];
const ADDRESSES = SHARDS.flatMap((shard) => [shard, `${shard}-delta`]);
const root = newRoot();

/** Each address serves one CRL for each of the CA's keys. */
class Authority {
  now = Date.now();
  keys = [];
  peers = [];
  hasScope = false;
  /** By address, everything that it has published, the latest last. */
  published = Object.fromEntries(ADDRESSES.map((address) => [address, []]));
  #number = 0;

  addKey() {
    const ca = root.issueCa('Issuing CA');
    this.keys.push(ca);
    for (const shard of SHARDS) {
      this.peers.push({ ca, shard, cert: ca.issue('peer', { crlUris: [url(shard)] }) });
    }
    this.publish(true);
  }

  publish(withBase) {
    for (const shard of SHARDS) {
      if (withBase) this.published[shard].push(this.keys.map((ca) => this.#issue(ca, shard)));
      const bases = this.published[shard].at(-1);
      this.published[`${shard}-delta`].push(bases.map((base) => this.#issue(base.ca, shard, base)));
    }
  }

  #issue(ca, shard, base) {
    const own = this.peers.filter((peer) => peer.ca === ca && peer.shard === shard);
    const reasonOf = (peer) => peer.reason ?? (base?.entries.has(peer) ? REMOVE : undefined);
    const entries = new Map(own.filter(reasonOf).map((peer) => [peer, reasonOf(peer)]));
    const fields = { ca, entries, number: ++this.#number, base: base?.number };
    const nextUpdate = Math.floor((this.now + (base ? 6 : 24) * HOUR) / 1000) * 1000;
    const sign = (forged) =>
      ca.crl(
        [...entries].map(([{ cert }, reason]) => ({ serial: cert.serial, reason })),
        {
          ...fields,
          forged,
          thisUpdate: new Date(this.now - 2 * HOUR),
          nextUpdate: new Date(nextUpdate),
          scope: this.hasScope && { uri: url(shard) },
          deltaUris: !base && [url(`${shard}-delta`)],
        },
      ).pem;
    return {
      ...fields,
      hasScope: this.hasScope,
      nextUpdate,
      pem: sign(false),
      forge: () => sign(true),
    };
  }
}

/** The CRLs that decide about `peer`, of all the authentic ones that were ever `seen`. */
function evidenceAbout({ ca, shard }, seen) {
  const latestFirst = (address) =>
    [...seen[address]].filter((crl) => crl.ca === ca).sort((a, b) => b.number - a.number);
  const [base] = latestFirst(shard);
  const all = latestFirst(`${shard}-delta`);
  return { base, deltas: all.filter((crl) => all.find((one) => one.base === crl.base) === crl) };
}

function reference(peer, seen, now) {
  const { base, deltas } = evidenceAbout(peer, seen);
  const live = [base, ...deltas.filter(({ number }) => number > base?.number)];
  const current = deltas.filter(({ nextUpdate }) => now < nextUpdate);
  const follows = (delta, crl) => delta.number > crl.number && delta.hasScope === crl.hasScope;
  const isLifted = (crl) =>
    current.some((delta) => delta.entries.get(peer) === REMOVE && follows(delta, crl));
  const lists = (crl) => [COMPROMISE, HOLD].includes(crl?.entries.get(peer));
  if (live.some((crl) => lists(crl) && !isLifted(crl))) return 'revoked';
  const fitting = current.filter(
    (delta) => delta.base <= base?.number && delta.hasScope === base.hasScope,
  );
  return fitting.some((delta) => now < base.nextUpdate || follows(delta, base))
    ? 'good'
    : 'unknown';
}

const classOf = (verdict) =>
  verdict === 'OK' ? 'good' : verdict.startsWith('CERT_REVOKED') ? 'revoked' : 'unknown';
const bundle = (pems) => Buffer.from(pems.join(''));

async function play(seed) {
  const random = seededRandom(seed);
  const pick = (items) => items[random(items.length)];
  const authority = new Authority();
  const options = { leafOnly: true, cacheDir: directory()() };
  const [files, faults] = [{}, {}];
  const seen = Object.fromEntries(ADDRESSES.map((address) => [address, new Set()]));
  let [running, skew] = [checking(root, files, options), 0];
  const setReason = (from, to) => {
    const peer = pick(authority.peers);
    if (from.includes(peer.reason)) peer.reason = to;
    authority.publish(pick([false, false, true]));
  };
  const fault = (kind) => (faults[pick(ADDRESSES)] = { kind, steps: pick([1, 2, 3]) });
  const events = {
    revocation: () => setReason([undefined], pick([COMPROMISE, HOLD, HOLD])),
    hold: () => setReason([undefined], HOLD),
    release: () => setReason([HOLD], undefined),
    'another release': () => setReason([HOLD], undefined),
    'new base': () => authority.publish(true),
    'new delta': () => authority.publish(false),
    'new key': () => authority.keys.length < 3 && authority.addKey(),
    'new scope': () => ((authority.hasScope = !authority.hasScope), authority.publish(true)),
    outage: () => fault('outage'),
    replay: () => fault('replay'),
    forgery: () => fault('forgery'),
    restart: () => (running = checking(root, files, options)),
    'clock step': () => (skew = pick([-HOUR, 0, 10 * HOUR])),
    silence: () => (authority.now += pick([1, 5, 13]) * HOUR),
  };

  const history = [];
  const counts = { good: 0, revoked: 0, unknown: 0 };
  const verdictsOf = async ({ check }) =>
    (await Promise.all(authority.peers.map(({ cert }) => check(cert)))).map(classOf);
  authority.addKey();
  for (let step = 0; step < STEPS; step++) {
    authority.now += MINUTE;
    if (step > 0) events[(history[step - 1] = pick(Object.keys(events)))]();
    vi.setSystemTime(authority.now + skew);
    for (const address of ADDRESSES) {
      const kind =
        faults[address] && faults[address].steps-- > 0 ? faults[address].kind : undefined;
      const issues = authority.published[address];
      const crls = kind === 'replay' ? pick(issues) : issues.at(-1);
      files[address] = bundle(crls.map((crl) => (kind === 'forgery' ? crl.forge() : crl.pem)));
      if (kind === 'outage') delete files[address];
      else if (kind !== 'forgery') for (const crl of crls) seen[address].add(crl);
    }
    // The first round shows a restarted policy which addresses there are.
    await verdictsOf(running);
    await running.policy.refresh().catch(() => {});

    const expected = authority.peers.map((peer) => reference(peer, seen, Date.now()));
    const message = `seed ${seed}, after ${history.join(', ')}`;
    expect(await verdictsOf(running), message).toEqual(expected);
    const same = Object.fromEntries(ADDRESSES.map((address) => [address, []]));
    for (const peer of authority.peers) {
      const { base, deltas } = evidenceAbout(peer, seen);
      same[peer.shard].push(base?.pem ?? '');
      same[`${peer.shard}-delta`].push(...deltas.map(({ pem }) => pem));
    }
    for (const address of ADDRESSES) same[address] = bundle(same[address]);
    expect(await verdictsOf(checking(root, same, { leafOnly: true })), message).toEqual(expected);
    for (const verdict of expected) counts[verdict]++;
  }
  return counts;
}

test('the verdict depends on the evidence alone', { timeout: HISTORIES * 30_000 }, async () => {
  onTestFinished(() => vi.useRealTimers());
  const met = new Set();
  for (let seed = SEED; seed < SEED + HISTORIES; seed++) {
    vi.useRealTimers();
    for (const [verdict, count] of Object.entries(await play(seed)))
      if (count > 0) met.add(verdict);
  }
  expect(met.size).toBe(3);
});
