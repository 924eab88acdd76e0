// What `--quick` leaves out of a run, so that CI fits its time. Every test still runs on the oldest
// Node.js, and every test of the library on the newest.

const programs = {
  reason: "Most of the time goes to other people's programs, and to starting processes.",
  files: [
    'test/process/{package-managers,register}.test.js',
    'test/{cli,docs,types,integrations}/**',
  ],
};

const sameOpenSsl = {
  reason: 'These depend on OpenSSL more than on Node.js, and another run has the same OpenSSL.',
  files: [
    'test/{encoding,report,x509}/**',
    'test/{policy,revocation}/**',
    'test/ssl/real-peers.test.js',
    'test/safety/{arguments,states}.test.js',
    'test/verify/!(node-roots).test.js',
  ],
};

const sameNode = {
  reason: 'These depend on Node.js more than on OpenSSL, and another run has the same Node.js.',
  files: ['test/{base,differential,node,safety}/**', 'test/watch/**'],
};

/** By the version that test-nodes.js takes. */
export const nodes = {
  22: [programs, sameOpenSsl],
  24: [programs, sameOpenSsl],
  '24:3.6': [programs, sameNode],
  26: [
    {
      reason: 'These start hundreds of processes.',
      files: ['test/cli/compare.test.js', 'test/docs/**'],
    },
    {
      reason:
        'Most of the time goes to starting the server, and other recipes pass the same options.',
      files: ['test/integrations/{amqplib,mongodb}-client.test.js'],
    },
    {
      reason: 'These test nginx, Apache and HAProxy, which no version of Node.js changes.',
      tests: ['* and so does *'],
    },
  ],
};

export const sanitizers = [
  programs,
  {
    reason: 'These are slow, and reach no native code that the rest does not.',
    files: [
      'test/{differential,watch}/**',
      'test/encoding/wrong-files.test.js',
      'test/node/runtime.test.js',
      'test/net/session-lifetime.test.js',
      'test/policy/matrix.test.js',
    ],
  },
];

export const wine = [
  programs,
  {
    reason: 'Wine is slow, and these have the least to do with files, paths and loading.',
    files: [
      'test/{differential,node,safety}/**',
      'test/encoding/{mutation,wrong-files}.test.js',
      'test/net/!(connect|attach).test.js',
      'test/policy/!(search-paths).test.js',
      'test/revocation/**',
      'test/ssl/!(trust|verify-callback).test.js',
      'test/verify/{hooks,node-roots}.test.js',
    ],
  },
];
