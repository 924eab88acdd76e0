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

/** The optional properties of our own types that an argument can have, at any depth. */
function options() {
  const checker = program.getTypeChecker();
  const isOurs = ({ declarations = [] }) =>
    declarations.some((each) => each.getSourceFile().fileName.includes('/dist/'));
  const [seen, found] = [new Set(), new Set()];
  function visit(type) {
    if (seen.has(type) || type.isClass()) return;
    seen.add(type);
    if (type.isUnionOrIntersection()) return type.types.forEach(visit);
    if (checker.isArrayType(type)) return checker.getTypeArguments(type).forEach(visit);
    for (const property of type.getProperties().filter(isOurs)) {
      if (property.flags & ts.SymbolFlags.Optional && /^\p{L}/u.test(property.name))
        found.add(property);
      visit(checker.getTypeOfSymbol(property));
    }
  }
  const index = checker.getSymbolAtLocation(program.getSourceFile(at('dist/index.d.ts')));
  for (const exported of checker.getExportsOfModule(index)) {
    const type = checker.getTypeOfSymbol(exported);
    const constructors = type.getConstructSignatures();
    const results = [...constructors, ...type.getCallSignatures()].map((s) => s.getReturnType());
    const members = [type, ...results].flatMap((each) => each.getProperties()).filter(isOurs);
    const functions = [type, ...members.map((member) => checker.getTypeOfSymbol(member))];
    const signatures = [...constructors, ...functions.flatMap((each) => each.getCallSignatures())];
    for (const parameter of signatures.flatMap(({ parameters }) => parameters)) {
      visit(checker.getTypeOfSymbol(parameter));
    }
  }
  // The compiler has another `undefined` for a property that may only be absent.
  const takesUndefined = (type) =>
    type === checker.getUnknownType() || type.types?.includes(checker.getUndefinedType());
  return [...found].map((property) => ({
    name: `${property.declarations[0].parent.name?.text}.${property.name}`,
    takesUndefined: takesUndefined(checker.getTypeOfSymbol(property)),
  }));
}

test('every option accepts undefined under exactOptionalPropertyTypes, unless it would throw', () => {
  const refusing = options().filter(({ takesUndefined }) => !takesUndefined);
  expect(refusing.map(({ name }) => name)).toEqual(['WaiveOptions.only']);
});
