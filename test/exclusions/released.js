// The first release's tests that assert a result which has since been corrected.
export default [
  {
    reason: 'A download beyond maxConcurrent waits its turn. Failing it refused good peers.',
    tests: [
      'a * refuses while maxConcurrent is used up, though soft',
      'limits the downloads under way',
    ],
  },
];
