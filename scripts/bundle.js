// Writes the JavaScript of dist/, one file for each folder of lib/. Node takes far longer to find,
// read and link a module than to parse it, so a file for each source would slow every start.
import path from 'node:path';
import { build } from 'rolldown';
import { root } from './tools.js';

const ENTRIES = ['index', 'register', 'cli/bin'];
/** Private modules that a test imports. */
const TESTED = ['encoding/der-reader', 'register/fetching'];

/** Imports between folders never run in a circle, so neither do those between these files. */
function outputOf(source) {
  if (source.startsWith('\0')) return 'base/native';
  const [folder, file] = path.relative(path.join(root, 'lib'), source).split(path.sep);
  if (folder === 'core.ts') return 'net/all';
  if (file === undefined || file === 'bin.ts') return null;
  // The command loads only what a run needs.
  if (folder === 'cli') return `cli/${path.basename(file, '.ts')}`;
  // The addon is looked for from this path, which tells that no application has bundled us.
  return folder === 'base' ? 'base/native' : `${folder}/all`;
}

/**
 * To import one of Node's modules reads all its exports, and so loads what it would load lazily, such
 * as Web Crypto, fs.promises and the root certificates. `getBuiltinModule` reads none.
 */
const lazyBuiltins = {
  name: 'lazy-builtins',
  resolveId: (id) => (/^node:(crypto|fs|tls|util)$/.test(id) ? `\0${id}` : null),
  load: (id) =>
    id.startsWith('\0node:') ? `module.exports = process.getBuiltinModule('${id.slice(1)}')` : null,
};

await build({
  cwd: root,
  input: Object.fromEntries([...ENTRIES, ...TESTED].map((name) => [name, `lib/${name}.ts`])),
  platform: 'neutral',
  external: /^node:(?!(crypto|fs|tls|util)$)/,
  plugins: [lazyBuiltins],
  preserveEntrySignatures: 'allow-extension',
  output: {
    dir: 'dist',
    chunkFileNames: ({ name }) => {
      if (name === 'rolldown-runtime') return 'base/interop.js';
      // What has no folder in its name is a stub for one of the command's dynamic imports.
      return name.includes('/') ? '[name].js' : 'cli/lazy/[name].js';
    },
    comments: false,
    minifyInternalExports: false,
    codeSplitting: {
      groups: [{ name: outputOf, debugName: 'folders' }],
      includeDependenciesRecursively: false,
    },
  },
});
