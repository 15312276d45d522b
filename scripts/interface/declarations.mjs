// The exports of each entry point, and every declaration that they mention, as TypeScript's checker resolves them.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { isIdentifier, isSourceFile, isVariableDeclaration } from 'typescript/ast/is';
import { API, ModuleKind, SymbolFlags } from 'typescript/sync';
import { uncommentedIn } from './comments.mjs';

const require = createRequire(import.meta.url);

/** @typedef {import('typescript/sync').Symbol} TypeSymbol */
/** @typedef {import('typescript/ast').Node} Node */

/**
 * Leaves out what may change freely: file names, private members, and all of a comment but the default that it states.
 * @type {(declaration: Node) => string}
 */
function textOf(declaration) {
  return (isVariableDeclaration(declaration) ? declaration.parent.parent : declaration)
    .getText()
    .replace(/^(export )?(declare )?/, '')
    .replace(/import\("\.[^"]*"\)\./g, '')
    .replace(/^ *(#private;|private .*;)\n/gm, '')
    .replace(/^( *)\/\*\*(.*?)\*\/\n/gms, (_all, indent, comment) => {
      const stated = /\bDefault\b.*?(\.(?= |$)|$)/.exec(comment.replace(/\s*\n\s*\*?/g, '').trim());
      return stated ? `${indent}// ${stated[0]}\n` : '';
    });
}

/** @type {() => { sections: [title: string, lines: string[]][], uncommented: string[] }} */
export function readDeclarations() {
  const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  const entryPoints = Object.entries(exports).filter(([, target]) => target.types);
  const api = new API({ cwd: process.cwd() });
  const roots = entryPoints.map(([, { types }]) => resolve(types));
  const program = api.createProgram(roots, { module: ModuleKind.Node16, types: ['node'] });
  const { checker } = program.getProject();

  /** @type {(symbol: TypeSymbol) => TypeSymbol} */
  const targetOf = (symbol) => (symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);

  /** @type {(symbol: TypeSymbol) => Node[]} */
  function ownDeclarations(symbol) {
    const nodes = symbol.declarations.map((handle) => handle.resolve());
    const isTopLevel = (node) => isVariableDeclaration(node) || (node.parent && isSourceFile(node.parent));
    return nodes.filter((node) => node.getSourceFile().fileName.startsWith(resolve('dist')) && isTopLevel(node));
  }

  /** @type {(symbol: TypeSymbol) => string} */
  const show = (symbol) => ownDeclarations(symbol).map(textOf).join('\n');

  /** @type {Set<TypeSymbol>} */
  const exported = new Set();
  const sections = entryPoints.map(([path], index) => {
    const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(roots[index])));
    const values = new Set(Object.keys(require(resolve(exports[path].default))));
    const lines = [...symbols]
      .sort((a, b) => (a.name < b.name ? -1 : 1))
      .map((symbol) => {
        const target = targetOf(symbol);
        exported.add(target);
        const alias = target.name === symbol.name ? '' : `// As ${symbol.name}:\n`;
        const isTypeOnly = target.flags & SymbolFlags.Value && !values.has(symbol.name);
        return `${alias}${isTypeOnly ? '// Only as a type:\n' : ''}export ${show(target)}`;
      });
    return [`Exports of ${name}${path.slice(1)}`, lines];
  });

  // A Set's loop also visits what is added meanwhile.
  const reached = new Set(exported);
  /** @type {(node: Node) => void} */
  function visit(node) {
    const symbol = isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
    if (symbol && ownDeclarations(targetOf(symbol)).length > 0) reached.add(targetOf(symbol));
    node.forEachChild(visit);
  }
  for (const symbol of reached) ownDeclarations(symbol).forEach(visit);
  const mentioned = [...reached].filter((symbol) => !exported.has(symbol));
  sections.push([
    'Not exported: the exports mention these, so their shapes count, and not their names',
    mentioned.map(show).sort(),
  ]);
  const uncommented = [...reached].flatMap((symbol) =>
    ownDeclarations(symbol).flatMap((node) => uncommentedIn(node, symbol.name, exported.has(symbol))),
  );
  api.close();
  return { sections, uncommented: [...new Set(uncommented)].sort() };
}
