// Attributes, and the constants that they share with defaults and enum values.
import { unescapeBytes } from '../literals/quoted.js';
import type { Attribute, Constant } from './syntax.js';
import type { Tokens } from './tokens.js';

const MAX_VALUE_NESTING = 100;
const OPERATORS = '-+*/%&|^~<>';

export function parseConstant(tokens: Tokens): Constant {
  const { position, kind, text } = tokens.next;
  if (kind === 'string') return { kind, position, text, bytes: unescapeBytes(tokens.take().text.slice(1, -1)) };
  const isSigned = tokens.accept('-') || tokens.accept('+');
  if (tokens.next.kind !== 'double') {
    skipExpression(tokens);
    return { kind: 'expression', position, text: tokens.source.text.slice(position, tokens.end) };
  }
  const value = Number(`${isSigned ? text : ''}${tokens.take().text}`);
  if (!Number.isFinite(value)) tokens.source.fail(position, 'the number is too large for a double');
  return { kind: 'double', position, value };
}

/** Finds the end of an expression. Whether its operators make sense is found out when it is evaluated. */
function skipExpression(tokens: Tokens): void {
  const isOperator = () => tokens.next.kind === 'symbol' && OPERATORS.includes(tokens.next.text);
  let open = 0;
  do {
    while (isOperator() || tokens.next.text === '(') if (tokens.take().text === '(') open++;
    if (tokens.next.kind === 'word') tokens.reference('a value');
    else if (tokens.next.kind === 'integer') tokens.take();
    else tokens.unexpected(tokens.next.kind === 'double' ? 'an integer' : 'a value');
    while (open > 0 && tokens.accept(')')) open--;
  } while (isOperator());
  if (open > 0) tokens.unexpected("')'");
}

export function parseAttributes(tokens: Tokens): Attribute[] {
  const attributes: Attribute[] = [];
  while (tokens.next.text === '@') {
    const { position } = tokens.take();
    if (tokens.accept('(')) {
      attributes.push({ position, args: [], ...parseFreeForm(tokens) });
    } else {
      const name = tokens.word('the name of an attribute').text;
      attributes.push({
        position,
        name,
        args: tokens.accept('(') ? parseList(tokens, ')', () => parseArgument(tokens)) : [],
      });
    }
  }
  return attributes;
}

/** Items between commas, up to and including `close`. One trailing comma is allowed. */
export function parseList<Item>(tokens: Tokens, close: string, parseItem: () => Item): Item[] {
  const items: Item[] = [];
  while (!tokens.accept(close)) {
    items.push(parseItem());
    if (!tokens.accept(',') && tokens.next.text !== close) tokens.unexpected(`',' or '${close}'`);
  }
  return items;
}

/** An argument may be labelled, as in `@ctype(type = a__t)`. */
function parseArgument(tokens: Tokens): Constant {
  const first = parseConstant(tokens);
  return first.kind === 'expression' && /^\w+$/.test(first.text) && tokens.accept('=') ? parseConstant(tokens) : first;
}

/** `@(space:name)`, `@(space:name, value)`, or `@(space:name, key = value, ...)`, which is JSON without its braces. */
function parseFreeForm(tokens: Tokens): { name: string; value: string } {
  const { position, text } = tokens.word('a name such as space:name');
  let name = text;
  while (tokens.accept(':')) name += `:${tokens.word('a name').text}`;
  if (name === text) tokens.source.fail(position, `a free-form attribute needs a name space, as in @(space:${name})`);
  const hasValue = tokens.accept(',');
  const start = tokens.next.position;
  if (hasValue && startsWithKey(tokens)) {
    parseList(tokens, ')', () => skipEntry(tokens, 0));
  } else {
    if (hasValue) skipValue(tokens, 0);
    tokens.expect(')');
  }
  return { name, value: tokens.source.text.slice(start, tokens.end - 1).trim() };
}

function startsWithKey({ next, source }: Tokens): boolean {
  return /[:=]/.test(source.text.charAt(source.skipBlanks(next.position + next.text.length)));
}

function skipEntry(tokens: Tokens, depth: number): void {
  if (tokens.next.kind === 'string') tokens.take();
  else tokens.word('a key');
  if (!tokens.accept(':') && !tokens.accept('=')) tokens.unexpected("':' or '='");
  skipValue(tokens, depth);
}

function skipValue(tokens: Tokens, depth: number): void {
  if (depth > MAX_VALUE_NESTING)
    tokens.source.fail(tokens.next.position, `the value nests deeper than ${MAX_VALUE_NESTING} levels`);
  if (tokens.accept('[')) parseList(tokens, ']', () => skipValue(tokens, depth + 1));
  else if (tokens.accept('{')) parseList(tokens, '}', () => skipEntry(tokens, depth + 1));
  else if (tokens.next.kind === 'word' && !/^([A-Z]\w*|true|false|yes|no|null|nil)$/.test(tokens.next.text))
    tokens.unexpected('a value');
  else parseConstant(tokens);
}
