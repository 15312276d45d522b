// From text to syntax. Nothing here knows what a name refers to.
import { readInteger } from '../literals/expression.js';
import { MAX_CLASS_ID } from '../rules/classes.js';
import {
  AFTER_ENUM_VALUE_HINTS,
  AFTER_FIELD_HINTS,
  AFTER_RPC_HINTS,
  DECLARATION_HINTS,
  FIELD_HINTS,
  genericHint,
  RPC_HINT,
  refuseHabit,
} from './habits.js';
import { parseAttributes, parseConstant, parseList } from './parse-attributes.js';
import type { Source } from './source.js';
import type {
  Declaration,
  EnumValueNode,
  FieldNode,
  FileNode,
  Heritage,
  MemberNode,
  Name,
  Node,
  Payload,
  RpcNode,
  TaggedNode,
  TypeUse,
} from './syntax.js';
import { Tokens } from './tokens.js';

const KEYWORDS = [
  'struct',
  'union',
  'enum',
  'typedef',
  'class',
  'interface',
  'module',
  'snmpObj',
  'snmpTbl',
  'snmpIface',
] as const;
const CLAUSES = ['in', 'out', 'throw'] as const;
const NO_HERITAGE: Heritage = { id: 0, parent: undefined };

export function parseFile(source: Source): FileNode {
  const tokens = new Tokens(source);
  refuseHabit(tokens, DECLARATION_HINTS);
  if (!tokens.accept('package')) tokens.unexpected("'package NAME;' at the start of the file", ['package']);
  const name = tokens.dotted('the name of the package');
  if (/(^|\.)[^a-z]/.test(name.text))
    source.fail(name.position, "each part of a package's name starts with a small letter");
  tokens.expect(';');
  const doc = tokens.takeDoc();
  const declarations: Declaration[] = [];
  while (tokens.next.kind !== 'end') {
    if (tokens.accept(';')) continue;
    const declaration = parseDeclaration(tokens);
    tokens.expect(';');
    declarations.push({ ...declaration, doc: tokens.takeDoc(declaration.doc) });
  }
  tokens.imports.delete(name.text);
  return { source, package: name, doc, declarations, imports: tokens.imports };
}

function parseDeclaration(tokens: Tokens): Declaration {
  const attributes = parseAttributes(tokens);
  const modifiers = parseModifiers(tokens);
  refuseHabit(tokens, DECLARATION_HINTS);
  const kind = KEYWORDS.find((keyword) => tokens.accept(keyword));
  if (!kind)
    return tokens.unexpected('a declaration, such as struct, union, enum or class', [...KEYWORDS, 'abstract', 'local']);
  const [modifier] = modifiers.values();
  if (modifier && kind !== 'class') tokens.source.fail(modifier.position, `only a class can be ${modifier.text}`);
  if (kind === 'typedef') {
    return { kind, attributes, ...parseTypeUse(tokens), name: tokens.word('the name of the typedef'), doc: undefined };
  }
  const name = tokens.word(`the name of the ${kind}`);
  const parents = kind === 'module' ? parseParents(tokens) : [];
  const heritage = kind === 'class' || kind.startsWith('snmp') ? parseHeritage(tokens) : NO_HERITAGE;
  tokens.expect('{');
  const node: Node = { name, attributes, doc: tokens.takeDoc() };
  if (kind === 'enum') return { kind, ...node, values: parseBody(tokens, parseEnumValue, endEnumValue) };
  if (kind === 'module') return { kind, ...node, parents, members: parseBody(tokens, parseMember) };
  if (kind === 'interface' || kind === 'snmpIface') {
    return {
      kind,
      ...node,
      ...heritage,
      rpcs: parseBody(tokens, () => parseRpc(tokens, kind === 'snmpIface'), endRpc),
    };
  }
  const fields = parseBody(tokens, parseField, endField);
  return { kind, ...node, ...heritage, abstract: modifiers.has('abstract'), local: modifiers.has('local'), fields };
}

function parseModifiers(tokens: Tokens): Map<string, Name> {
  const modifiers = new Map<string, Name>();
  while ((tokens.next.text === 'abstract' || tokens.next.text === 'local') && !modifiers.has(tokens.next.text)) {
    modifiers.set(tokens.next.text, tokens.take());
  }
  return modifiers;
}

function parseParents(tokens: Tokens): Name[] {
  const parents: Name[] = [];
  while (tokens.accept(parents.length === 0 ? ':' : ',')) parents.push(tokens.reference('the name of a module'));
  return parents;
}

function parseHeritage(tokens: Tokens): Heritage {
  if (!tokens.accept(':')) return NO_HERITAGE;
  const { position } = tokens.next;
  const id = parseNumber(tokens) ?? tokens.unexpected(`an id from 0 to ${MAX_CLASS_ID}, as in 'Child : 1 : Parent'`);
  if (id > MAX_CLASS_ID) tokens.source.fail(position, `id ${id} is outside 0 to ${MAX_CLASS_ID}`);
  return { id, parent: tokens.accept(':') ? tokens.reference('the name of the parent') : undefined };
}

function parseNumber(tokens: Tokens): number | undefined {
  const integer = readInteger(tokens.source.text, tokens.next.position, tokens.source.fail);
  if (integer) tokens.take();
  return integer && Number(integer.value);
}

/** The items between braces. A doc comment that points back may follow an item's terminator. */
function parseBody<Item extends Node>(
  tokens: Tokens,
  parseItem: (tokens: Tokens) => Item,
  endItem = (_: Tokens) => tokens.expect(';'),
): Item[] {
  const items: Item[] = [];
  while (!tokens.accept('}')) {
    if (tokens.next.kind === 'end') tokens.unexpected("'}'");
    const item = parseItem(tokens);
    endItem(tokens);
    items.push({ ...item, doc: tokens.takeDoc(item.doc) });
  }
  return items;
}

function endEnumValue(tokens: Tokens): void {
  tokens.expect(',', AFTER_ENUM_VALUE_HINTS);
}

function endRpc(tokens: Tokens): void {
  tokens.expect(';', AFTER_RPC_HINTS);
}

/** As in C's compiler, the last field needs no semicolon. */
function endField(tokens: Tokens): void {
  if (tokens.next.text !== '}') tokens.expect(';', AFTER_FIELD_HINTS);
}

function parseEnumValue(tokens: Tokens): EnumValueNode {
  const attributes = parseAttributes(tokens);
  const name = tokens.word('the name of an enum value');
  return { name, attributes, value: tokens.accept('=') ? parseConstant(tokens) : undefined, doc: undefined };
}

/** Attributes may stand on either side of the tag. */
function parseHead(tokens: Tokens): Omit<TaggedNode, 'name'> {
  const before = parseAttributes(tokens);
  const tag = parseNumber(tokens);
  if (tag !== undefined) tokens.expect(':');
  return { tag, attributes: [...before, ...parseAttributes(tokens)], doc: undefined };
}

function parseTypeUse(tokens: Tokens): TypeUse {
  refuseHabit(tokens, FIELD_HINTS);
  const type = tokens.reference('a type');
  if (tokens.next.text === '<')
    tokens.source.fail(type.position, `unexpected '${type.text}<': ${genericHint(type.text)}`);
  if (tokens.accept('[')) {
    tokens.expect(']');
    return { type, modifier: '[]' };
  }
  return { type, modifier: (['?', '&'] as const).find((modifier) => tokens.accept(modifier)) };
}

function parseField(tokens: Tokens): FieldNode {
  const head = parseHead(tokens);
  const isStatic = tokens.accept('static');
  const use = parseTypeUse(tokens);
  const name = tokens.word('the name of the field');
  return { ...head, ...use, isStatic, name, default: tokens.accept('=') ? parseConstant(tokens) : undefined };
}

function parseMember(tokens: Tokens): MemberNode {
  const head = parseHead(tokens);
  return { ...head, interface: tokens.reference('an interface'), name: tokens.word('a name for the interface') };
}

function parseRpc(tokens: Tokens, isSnmp: boolean): RpcNode {
  const head = parseHead(tokens);
  const name = tokens.word('the name of an RPC');
  let doc = tokens.takeDoc();
  const clauses: RpcNode['clauses'] = {};
  for (const clause of CLAUSES) {
    if (!tokens.accept(clause)) continue;
    doc = tokens.takeDoc(doc);
    clauses[clause] = parsePayload(tokens, isSnmp);
  }
  if (['(', 'returns'].includes(tokens.next.text) || (name.text === 'rpc' && /^[A-Z]/.test(tokens.next.text)))
    tokens.source.fail(tokens.next.position, `unexpected '${tokens.next.text}': ${RPC_HINT}`);
  if (tokens.next.kind === 'word' && !clauses.throw && !clauses.out)
    tokens.unexpected("'in', 'out', 'throw' or ';'", CLAUSES);
  return { ...head, name, clauses, doc };
}

function parsePayload(tokens: Tokens, isSnmp: boolean): Payload {
  const { position } = tokens.next;
  refuseHabit(tokens, FIELD_HINTS);
  if (!tokens.accept('(')) return { kind: 'type', position, type: tokens.reference("a type or '('") };
  if (isSnmp)
    return { kind: 'names', position, names: parseList(tokens, ')', () => tokens.word('the name of a field')) };
  const fields: FieldNode[] = [];
  while (!tokens.accept(')')) {
    const field = parseField(tokens);
    if (!tokens.accept(',') && tokens.next.text !== ')') tokens.unexpected("',' or ')'");
    fields.push({ ...field, doc: tokens.takeDoc() });
  }
  return { kind: 'fields', position, fields };
}
