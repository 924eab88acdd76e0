// What is left out under Wine. A test that needs an outside program skips by itself.
export default [
  {
    reason: "Under Wine 8, Node's own fetch cannot connect, with or without this package.",
    tests: ["takes an injected fetch, Node's own too"],
  },
];
