// The releases' tests that assert a result which has since been corrected.
export default [
  {
    reason:
      "subjectAltNames used to drop directory names, which are all that a TPM's certificate has.",
    tests: ['subjectAltNames sorts names by kind, and keeps commas and NULs inside their name'],
  },
  {
    reason: 'A download beyond maxConcurrent waits its turn. Failing it refused good peers.',
    tests: [
      'a * refuses while maxConcurrent is used up, though soft',
      'limits the downloads under way',
    ],
  },
  {
    reason:
      'A socket that was made in the middle of one of ours used to make one of the two fail. Each ' +
      'is now verified under its own trust.',
    tests: [
      'a socket that is made in the middle of ours cannot pass for ours, though it has the same context',
      "a socket that is made in the middle of ours does not get an attached server's trust",
    ],
  },
  {
    reason: "Under checkHost: false, Node's own checkServerIdentity used to be given and not run.",
    tests: ["null and undefined mean unset as does Node's own checkServerIdentity"],
  },
];
