export * from './core.js';
export { trace } from './policy/trace.js';
