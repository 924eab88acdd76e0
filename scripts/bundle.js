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
  const [folder, file] = path.relative(path.join(root, 'lib'), source).split(path.sep);
  if (folder === 'core.ts') return 'net/all';
  if (file === undefined || file === 'bin.ts') return null;
  // The command loads only what a run needs.
  if (folder === 'cli') return `cli/${path.basename(file, '.ts')}`;
  // The addon is looked for from this path, which tells that no application has bundled us.
  return folder === 'base' ? 'base/native' : `${folder}/all`;
}

await build({
  cwd: root,
  input: Object.fromEntries([...ENTRIES, ...TESTED].map((name) => [name, `lib/${name}.ts`])),
  platform: 'neutral',
  external: /^node:/,
  preserveEntrySignatures: 'allow-extension',
  output: {
    dir: 'dist',
    // What has no folder in its name is a stub for one of the command's dynamic imports.
    chunkFileNames: ({ name }) => (name.includes('/') ? '[name].js' : 'cli/lazy/[name].js'),
    comments: false,
    minifyInternalExports: false,
    codeSplitting: {
      groups: [{ name: outputOf, debugName: 'folders' }],
      includeDependenciesRecursively: false,
    },
  },
});
