export * from './core.js';
export * from './policy/index.js';
export * from './policy/fetch/index.js';
