// ESLint rules for the layout in docs/architecture.md. Both count type imports too.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import ts from 'typescript';

const sourceOf = (file, specifier) =>
  path.resolve(path.dirname(file), specifier).replace(/\.js$/, '.ts');

const imported = new Map();

/** The project's files that `file` imports. */
function importsOf(file) {
  if (!imported.has(file)) {
    const source = ts.sys.fileExists(file) ? file : file.replace(/\.ts$/, '.d.ts');
    const { importedFiles } = ts.preProcessFile(withoutAugmentations(readFileSync(source, 'utf8')));
    const own = importedFiles.filter(({ fileName }) => fileName.startsWith('.'));
    imported.set(
      file,
      own.map(({ fileName }) => sourceOf(file, fileName)),
    );
  }
  return imported.get(file);
}

const withoutAugmentations = (text) => text.replaceAll(/^declare module '.*'/gm, '');

/** The files on a way of imports from `from` to `to`, if there is one. */
function findWay(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of importsOf(from)) {
    const rest = findWay(next, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

/** A rule from `check(file, target, options)`, which gives a complaint or nothing. */
const importRule = (check) => ({
  meta: { schema: false },
  create(context) {
    const relative = (file) => path.relative(context.cwd, file).replaceAll(path.sep, '/');
    function visit({ source }) {
      if (!source?.value?.startsWith('.')) return;
      const target = sourceOf(context.filename, source.value);
      const message = check({ file: context.filename, target, relative }, ...context.options);
      if (message) context.report({ node: source, message });
    }
    return {
      ImportDeclaration: visit,
      ImportExpression: visit,
      ExportAllDeclaration: visit,
      ExportNamedDeclaration: visit,
      TSImportType: visit,
    };
  },
});

export default {
  rules: {
    'no-cycle': importRule(({ file, target, relative }) => {
      const way = findWay(target, file);
      return way && `Imports run in a circle: ${[file, ...way].map(relative).join(' > ')}`;
    }),

    /** Takes the layers from the top: { path, only? }. `only` narrows what a layer may import. */
    layers: importRule(({ file, target, relative }, layers) => {
      const [from, to] = [file, target].map(relative);
      const [own, other] = [from, to].map((name) =>
        layers.findIndex((layer) => name.startsWith(layer.path)),
      );
      if (own === -1) return 'This file is in no layer';
      if (own === other) return undefined;
      if (other === -1 || other > own) return `${layers[own].path} may not import ${to}`;
      const { only } = layers[own];
      if (!only || only.some((allowed) => to.startsWith(allowed))) return undefined;
      return `${layers[own].path} may import only ${only.join(', ')}`;
    }),
  },
};
