// What `--quick` leaves out of a run, so that CI fits its time. Every test still runs on the oldest
// Node.js and on the newest.

const recipes = {
  reason: "Most of the time goes to other people's programs, and to starting processes.",
  files: ['test/integrations/**', 'test/docs/**', 'test/cli/{compare,docs}.test.js'],
};

const sameOpenSsl = {
  reason: 'These depend on OpenSSL more than on Node.js, and another run has the same OpenSSL.',
  files: ['test/{encoding,x509}/**', 'test/verify/!(node-roots).test.js', 'test/policy/*.test.js'],
};

const sameNode = {
  reason: 'These depend on Node.js more than on OpenSSL, and another run has the same Node.js.',
  files: ['test/{base,cli,differential,safety}/**'],
};

/** By the version that test-nodes.js takes. */
export const nodes = {
  22: [recipes, sameOpenSsl],
  24: [recipes, sameOpenSsl],
  '24:3.6': [recipes, sameNode],
};

export const sanitizers = [recipes];

export const wine = [
  recipes,
  {
    reason: 'These are the slowest under Wine, and have the least to do with files and paths.',
    files: [
      'test/{differential,net,node}/**',
      'test/safety/{sockets,states,threads}.test.js',
      'test/policy/fetch/**',
    ],
  },
];
