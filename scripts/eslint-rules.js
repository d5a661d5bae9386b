// The project's own ESLint rules.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

const importsByFile = new Map();

function importsOf(file) {
  if (!importsByFile.has(file)) {
    const { importedFiles } = ts.preProcessFile(existsSync(file) ? readFileSync(file, 'utf8') : '');
    const own = importedFiles.filter(({ fileName }) => fileName.startsWith('.'));
    importsByFile.set(
      file,
      own.map(({ fileName }) => resolve(dirname(file), fileName)),
    );
  }
  return importsByFile.get(file);
}

function pathBetween(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return null;
  seen.add(from);
  for (const next of importsOf(from)) {
    const rest = pathBetween(next, to, seen);
    if (rest) return [from, ...rest];
  }
  return null;
}

/** eslint-plugin-import's `no-cycle` passes over imports of types, of which most circles consist. */
const noImportCircle = {
  create(context) {
    const folder = dirname(context.filename);
    const check = ({ source }) => {
      if (!source?.value?.startsWith('.')) return;
      const circle = pathBetween(resolve(folder, source.value), context.filename);
      if (!circle) return;
      const files = circle.map((file) => relative(folder, file)).join(' -> ');
      context.report({ node: source, message: `This import closes a circle: ${files}` });
    };
    return {
      'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration': check,
    };
  },
};

export default { rules: { 'no-import-circle': noImportCircle } };
