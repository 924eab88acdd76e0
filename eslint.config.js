import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

const forbidImports = (files, ...group) => ({
  files,
  rules: {
    '@typescript-eslint/no-restricted-imports': [
      'error',
      { patterns: [{ group, allowTypeImports: true }] },
    ],
  },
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
  // The layers of docs/architecture.md.
  forbidImports(['lib/x509/**'], '../ssl/*', '../net/*', '../policy/*'),
  forbidImports(['lib/ssl/**'], '../net/*', '../policy/*'),
  forbidImports(['lib/net/**'], '../policy/*'),
  forbidImports(['lib/policy/**'], '../x509/*', '../ssl/*', '../net/*', '../native.js'),
);
