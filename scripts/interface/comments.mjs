// Finds what an editor would show without a doc comment.
import { relative } from 'node:path';
import { SyntaxKind } from 'typescript/ast';
import { isVariableDeclaration } from 'typescript/ast/is';

/** @typedef {import('typescript/ast').Node} Node */

/** @type {(node: Node) => boolean} */
const hasComment = (node) => /\/\*\*/.test(node.getFullText().slice(0, -node.getText().length));

/**
 * The members that a declaration spells out, also within a union, an intersection or a member's own type.
 * @type {(node: Node | undefined) => Node[]}
 */
function membersOf(node) {
  if (!node || node.kind === SyntaxKind.MappedType) return [];
  if (node.members) return [...node.members].flatMap((member) => [member, ...membersOf(member.type)]);
  return node.types ? [...node.types].flatMap(membersOf) : membersOf(node.type);
}

/** @type {(node: Node, name: string) => Node[]} */
function referencesTo(node, name) {
  const found = node.kind === SyntaxKind.TypeReference && node.typeName.getText() === name ? [node] : [];
  node.forEachChild((child) => void found.push(...referencesTo(child, name)));
  return found;
}

/**
 * Whether a type is private to its file, and is used there only as `Table[Key]` or `keyof Table`. No value then has
 * its members, so no editor shows them.
 * @type {(declaration: Node, name: string) => boolean}
 */
function isLookupTable(declaration, name) {
  if (declaration.getText().startsWith('export ')) return false;
  const references = referencesTo(declaration.getSourceFile(), name);
  /** @type {(reference: Node) => boolean} */
  const isLookup = (reference) =>
    reference.parent.objectType === reference || reference.parent.operator === SyntaxKind.KeyOfKeyword;
  return references.length > 0 && references.every(isLookup);
}

/**
 * The declaration itself needs a comment only if it is exported. Its public, named members always do.
 * @type {(declaration: Node, name: string, isExported: boolean) => string[]}
 */
export function uncommentedIn(declaration, name, isExported) {
  // Of a table that is not exported, users meet only the keys.
  if (!isExported && isVariableDeclaration(declaration)) return [];
  const file = relative('dist', declaration.getSourceFile().fileName).replace(/\.d\.ts$/, '.ts');
  const statement = isVariableDeclaration(declaration) ? declaration.parent.parent : declaration;
  const isTable = !isExported && isLookupTable(declaration, name);
  const members = membersOf(declaration)
    .filter((member) => !(isTable && member.parent === declaration))
    .filter((member) => member.name && !hasComment(member) && !/^(#|private |protected )/.test(member.getText()))
    .map((member) => `${name}.${member.name.getText()}`);
  return [...(isExported && !hasComment(statement) ? [name] : []), ...members].map((what) => `src/${file}: ${what}`);
}
