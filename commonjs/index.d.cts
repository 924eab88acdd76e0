// The types of the ES module, not a copy, so that both kinds of module name the same classes.
// @ts-ignore Under `module: node16` TypeScript holds that CommonJS cannot load an ES module.
export * from '../dist/index.js';
