export * from './core.js';
export * from './policy/index.js';
export * from './download/index.js';
export * from './revocation/index.js';
export { watchFiles, type WatchOptions } from './watch/index.js';
export { formatChain, type FormatChainOptions } from './report/index.js';
