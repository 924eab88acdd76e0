// Random graphs of CAs, judged by searchPaths and by trying every path through the openssl program.
import { constants, searchPaths, VerifyParam } from 'openssl-verify';
import { expect, test } from 'vitest';
import { days, newKeys, newRoot } from '../../pki/index.js';
import { directory, missingProgram, openssl } from '../support/system.js';
import { dice, ROUNDS, SEED } from '../verify/random-chains.js';
import { extensions, flags, trusting } from '../verify/support.js';
import { crossSign, pems } from './paths.js';

const GRAPHS = Math.ceil(ROUNDS / 4);
const KEYS = Array.from({ length: 7 }, () => newKeys());
const DEFECTS = [
  { notAfter: days(-2) },
  { notBefore: days(2) },
  { forged: true },
  { digest: 'sha1' },
  { ca: false },
  { pathLength: 0 },
  { pathLength: 1 },
  { usages: ['cRLSign'] },
  { purposes: ['emailProtection'] },
  { extensions: [extensions.unknownCritical] },
  { extensions: [extensions.permittedDns('example.org')] },
];

function randomGraph({ below, oneIn, pick }) {
  const keyIds = !oneIn(3);
  const options = () => ({ keyIds, ...(oneIn(3) && pick(DEFECTS)) });
  const [first, second, ...others] = KEYS.slice(0, 4 + below(3));
  const roots = [
    newRoot('Root', { keys: first, ...options() }),
    newRoot(pick(['Root', 'Other root']), { keys: second, ...options() }),
  ];
  // Now and then two CAs share a name, as after a change of key.
  const cas = others.map((keys, at) => newRoot(`CA ${oneIn(6) ? 0 : at}`, { keys, keyIds }));
  const links = [];
  for (let count = 4 + below(5); count > 0; count--) {
    const subject = count <= 2 ? cas[0] : pick(oneIn(6) ? roots : cas);
    const issuer = pick([...roots, ...cas].filter((each) => each !== subject));
    links.splice(below(links.length + 1), 0, crossSign(subject, issuer, options()));
  }
  const leaf = cas[0].issueServer('localhost', { keys: KEYS.at(-1), keyIds });
  const revoked = links.filter(() => oneIn(5));
  const crls = [...roots, ...cas].map((ca) =>
    ca.crl(revoked.filter(({ issuer }) => issuer === ca)),
  );
  return { leaf, links, crls, roots: oneIn(4) ? [roots[0]] : roots };
}

function randomParam({ oneIn, pick }) {
  const param = new VerifyParam().setPurpose(constants.X509_PURPOSE_SSL_SERVER).setAuthLevel(2);
  const depth = pick([1, 2, 9, 9]);
  const args = ['-purpose', 'sslserver', '-auth_level', '2', '-verify_depth', String(depth)];
  if (oneIn(3)) {
    param.setFlags(flags('CRL_CHECK', 'CRL_CHECK_ALL'));
    args.push('-crl_check_all');
  }
  return { param: param.setDepth(depth), args };
}

/** Every way up to a root, going by names alone. */
function* allPaths(path, graph) {
  const isIssuer = (cert) => cert.name.equals(path.at(-1).issuer.name) && !path.includes(cert);
  for (const root of graph.roots.filter(isIssuer)) yield [...path, root];
  for (const link of graph.links.filter(isIssuer)) yield* allPaths([...path, link], graph);
}

function opensslAccepts(path, { crls }, args) {
  const at = directory({
    leaf: path[0].pem,
    untrusted: pems(path.slice(0, -1)).join(''),
    trusted: path.at(-1).pem,
    crls: pems(crls).join(''),
  });
  const files = ['-trusted', at('trusted'), '-untrusted', at('untrusted'), '-CRLfile', at('crls')];
  const { code, output } = openssl('verify', ...files, ...args, at('leaf'));
  expect(output).toMatch(/: OK$|^error \d+ at/m);
  return code === 0;
}

test.skipIf(missingProgram('openssl'))(
  'searchPaths accepts a random graph exactly when openssl verify accepts one of its paths',
  () => {
    const counts = { first: 0, later: 0, none: 0 };
    for (let seed = SEED; seed < SEED + GRAPHS; seed++) {
      const random = dice(seed);
      const graph = randomGraph(random);
      const { param, args } = randomParam(random);
      const store = trusting(...graph.roots).addCrls(pems(graph.crls));
      const sent = pems([graph.leaf, ...graph.links]);
      const { ok, chain } = store.verify(sent, { param, certVerifyCallback: searchPaths() });
      const isFirstValid = store.verify(sent, { param }).ok;
      const paths = ok
        ? [chain.map((cert) => ({ pem: cert.toString() }))]
        : [...allPaths([graph.leaf], graph)];
      const accepted = paths.some((path) => opensslAccepts(path, graph, args));
      expect.soft([ok, ok], `seed ${seed}`).toEqual([accepted, accepted || isFirstValid]);
      if (!ok) counts.none++;
      else counts[isFirstValid ? 'first' : 'later']++;
    }
    // Or the comparison would show little.
    for (const count of Object.values(counts)) expect(count).toBeGreaterThan(GRAPHS / 10);
  },
);
