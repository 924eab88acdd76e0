// What is left out under Wine. A test that needs an outside program skips by itself.
export default [
  {
    reason: "Under Wine 8, Node's own fetch cannot connect, with or without this package.",
    tests: ["takes an injected fetch, Node's own too"],
  },
  {
    reason:
      'A known fault, which docs/platforms.md describes. The C library of Windows reorders equal ' +
      'names when it sorts the store, between the trial and the verification.',
    tests: ['finds the valid path to either of two trusted roots with one name in a CA directory'],
  },
];
