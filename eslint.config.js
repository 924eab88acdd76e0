import imports from './scripts/eslint/imports.js';
import { defineConfig, globals, js, typescript } from './scripts/eslint/packages.js';

const COMMAND_IMPORTS = [
  ...['lib/base/constants.ts', 'lib/encoding/', 'lib/x509/', 'lib/verify/index.ts'],
  ...['lib/net/context.ts', 'lib/net/connect.ts', 'lib/policy/', 'lib/download/'],
  ...['lib/revocation/index.ts', 'lib/report/'],
];

// The layers of docs/architecture.md, from the top.
const LAYERS = [
  { path: 'binding' },
  { path: 'lib/base/' },
  { path: 'lib/encoding/' },
  { path: 'lib/x509/' },
  { path: 'lib/verify/' },
  { path: 'lib/node/' },
  { path: 'lib/ssl/' },
  { path: 'lib/net/' },
  { path: 'lib/core.ts' },
  { path: 'lib/policy/' },
  { path: 'lib/download/' },
  { path: 'lib/revocation/' },
  { path: 'lib/watch/' },
  { path: 'lib/report/' },
  { path: 'lib/index.ts' },
  { path: 'lib/register/' },
  { path: 'lib/register.ts' },
  // Not lib/index.ts, which would load everything for every run.
  { path: 'lib/cli/', only: COMMAND_IMPORTS },
];

const UNDOCUMENTED =
  '/^(_[a-z].*|addCACert|addRequest|agentRemove|newSessionDone|onSocket|readStart|readStop|secureConnecting|setServername)$/';

const outsideNodeLayer = (selector) => ({
  selector,
  message: 'Only lib/node/ may name an undocumented member of Node.',
});

export default defineConfig(
  { ignores: ['dist', 'build', '.cache'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  {
    files: ['lib/**/*.ts', 'binding.d.ts', 'binding/*.d.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  {
    files: ['lib/**/*.ts', 'binding.d.ts', 'binding/*.d.ts'],
    plugins: { imports },
    rules: { 'imports/no-cycle': 'error', 'imports/layers': ['error', LAYERS] },
  },
  {
    files: ['lib/**/*.ts'],
    ignores: ['lib/node/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        outsideNodeLayer(`Identifier.property[name=${UNDOCUMENTED}]`),
        outsideNodeLayer(`Identifier.key[name=${UNDOCUMENTED}]`),
        outsideNodeLayer(`Literal[value=${UNDOCUMENTED}]`),
      ],
    },
  },
);
