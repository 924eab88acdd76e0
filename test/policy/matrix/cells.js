// The cells of the matrix. All of them take minutes, so they run only if OPENSSL_VERIFY_WHOLE_MATRIX is
// set. Otherwise just enough run to have each combination that `combinationsOf` names.
import { VERSIONS } from '../../support/tls.js';
import { CLIENTS, SERVERS, STANDALONE } from './entry-points.js';
import { INSTALLATIONS } from './installations.js';
import { POLICIES } from './policies.js';
import { KINDS } from './verifications.js';

export const IS_WHOLE = Boolean(process.env.OPENSSL_VERIFY_WHOLE_MATRIX);

export const isMisplaced = ({ policy, installation: { slot } }) =>
  slot !== undefined && slot !== policy.slot;

/** Whether the cell can be built, and has a peer that must be refused. */
function exists({ policy, installation, entry, kind }) {
  if (!kind.fits(entry) || (installation.isLax && !policy.judges)) return false;
  if (entry.role === 'none') return installation.verify !== undefined;
  if (installation.needs && !entry.takes.includes(installation.needs)) return false;
  // Only servers staple.
  if (policy.slot === 'status' && entry.role === 'server') return false;
  // A record for the peer's own key stands in for all that OpenSSL would check of the chain.
  if (kind.name === 'DANE-EE') return policy.judges === true;
  return !(kind.name === 'DANE-TA' && policy.hasNoCa);
}

function versionsOf(entry, kind) {
  if (entry.role === 'none') return ['no TLS'];
  return kind.version ? [kind.version] : VERSIONS;
}

const ALL = POLICIES.flatMap((policy) =>
  INSTALLATIONS.flatMap((installation) =>
    [...CLIENTS, ...SERVERS, ...STANDALONE].flatMap((entry) =>
      KINDS.flatMap((kind) =>
        versionsOf(entry, kind).map((version) => ({ policy, installation, entry, kind, version })),
      ),
    ),
  ),
).filter(exists);

function combinationsOf(cell) {
  const { policy, installation, entry, kind, version } = cell;
  // It throws before anything is verified, so it must not count for an entry point or a kind.
  if (isMisplaced(cell)) return [[policy.name, installation.name, entry.role].join()];
  return [
    [policy.name, installation.name, entry.role],
    [policy.name, entry.name],
    [policy.name, entry.role, kind.name],
    [installation.name, entry.name],
    [installation.name, entry.role, kind.name],
    [policy.name, entry.role, version],
    [entry.name, kind.name, version],
  ].map((names) => names.join());
}

/** Takes first the cells that bring the most new combinations, until none is left. */
function covering(cells) {
  const seen = new Set();
  const chosen = [];
  const candidates = cells.map((cell) => [cell, combinationsOf(cell)]);
  for (let least = candidates[0][1].length; least > 0; least--) {
    for (const [cell, combinations] of candidates) {
      if (combinations.filter((each) => !seen.has(each)).length < least) continue;
      for (const each of combinations) seen.add(each);
      chosen.push(cell);
    }
  }
  return chosen;
}

export const CELLS = IS_WHOLE ? ALL : covering(ALL);
