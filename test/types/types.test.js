// Compiles programs against the declarations that the package ships.
import path from 'node:path';
import ts from 'typescript';
import { beforeAll, expect, test } from 'vitest';
import { projectRoot } from '../support/system.js';

const at = (name) => path.join(projectRoot, name);
const FIXTURES = ['released.ts', 'narrowing.ts'];

let program;

beforeAll(() => {
  program = ts.createProgram(
    FIXTURES.map((name) => at(`test/types/${name}`)),
    {
      strict: true,
      exactOptionalPropertyTypes: true,
      module: ts.ModuleKind.NodeNext,
      target: ts.ScriptTarget.ES2023,
      lib: ['lib.es2023.d.ts'],
      types: ['node'],
      typeRoots: [at('node_modules/@types')],
      paths: { 'openssl-verify': [at('dist/index.d.ts')] },
    },
  );
}, 120_000);

test.each(FIXTURES)('%s compiles', { timeout: 120_000 }, (name) => {
  const source = program.getSourceFile(at(`test/types/${name}`));
  const faults = [
    ...program.getSyntacticDiagnostics(source),
    ...program.getSemanticDiagnostics(source),
  ].map(({ start, messageText }) => {
    const { line } = source.getLineAndCharacterOfPosition(start);
    return `${line + 1}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
  });
  expect(faults).toEqual([]);
});
