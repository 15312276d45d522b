// Runs the `yaml` package within our limits, and lets through the few forms that only the reference takes.
import { CST, Lexer } from 'yaml';
import type { CodecOptions } from '../../codec.js';
import { tooDeep, tooManyValues, ValueFault } from '../../value-checks.js';
import { placed, type Source, TextFault } from '../source.js';
import type { Budget } from './budget.js';
import type { Parsed, YamlDialect } from './nodes.js';
import { replaceEach } from './quoted.js';
import { TreeBuilder } from './tree.js';

export interface YamlOptions extends Required<CodecOptions> {
  readonly dialect: YamlDialect;
}

/** Words, marks, line breaks and runs of spaces. Each costs the package microseconds. */
const MAX_TOKENS = 2 ** 21;
/** Finds the start of a line's bare value that is text to the reference and a mistake to YAML. */
const looseStart = (restOfQuoted: RegExp): RegExp =>
  new RegExp(
    String.raw`^( *(?:- +)*(?:-|\w+:) +)(?:[,\]}]|[|>](?![-+\d]*[ \t]*(?:#|$))|'(?!${restOfQuoted.source}))`,
    'gm',
  );
/** One loose value must not change the others, so first a quote is left alone if YAML may read it in any way. */
const LOOSE_STARTS = [/[^']*(?:''[^']*)*'[ \t]*(?:[#,:\]}]|$)/, /[^'\n]*(?:''[^'\n]*)*'[ \t]*(?:#|$)/].map(looseStart);
/** A line's value that starts with `? `. After a dash it is a key to YAML, and stays one if it is given a value. */
const QUESTION = /^( *(?:- +)?\w+: +(?=\?\s|\?$)|( *)- +(?=\?\s|\?$)(?!.*(?::\s|:$|[\r\n]+\2 +[^ #\r\n])))\?/gm;
/** The lexer's signals, which stand for no text. */
const SIGNALS = new Set([CST.DOCUMENT, CST.FLOW_END, CST.SCALAR]);

function tooManyTokens(): ValueFault {
  return new ValueFault('ERR_TOO_LARGE', `a YAML text may have at most ${MAX_TOKENS} tokens`);
}

/** Refuses a text that has more tokens than would be read. */
export function checkTokenCount(text: string): void {
  if (text.length <= MAX_TOKENS) return;
  let count = 0;
  for (const lexeme of new Lexer().lex(text)) {
    if (lexeme !== '' && !SIGNALS.has(lexeme) && ++count > MAX_TOKENS) throw tooManyTokens();
  }
}

/** The root of the one document in `source`. Every scalar is left as text. */
export function parseYaml(source: Source, options: YamlOptions, budget: Budget): Parsed {
  // The package makes an Error for every mistake and every tag, and their stacks cost more than the parsing.
  const { stackTraceLimit } = Error;
  Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    return parseEitherWay(source, options, budget);
  } catch (error) {
    throw placed(error, source, 0);
  } finally {
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}

function parseEitherWay(source: Source, options: YamlOptions, budget: Budget): Parsed {
  const text = source.text.replace(/\r(?!\n)/g, '\n');
  const isLoose = options.dialect === 'iop';
  let first: TextFault | undefined;
  for (const masked of isLoose ? maskings(text) : [text]) {
    const builder = new TreeBuilder(source, budget, isLoose);
    try {
      feed(builder, masked, text, options, budget);
      const root = builder.finish();
      budget.spendNodes(builder.count);
      return root;
    } catch (error) {
      if (!(error instanceof TextFault)) throw placed(error, source, builder.parser.offset);
      first ??= error;
    }
  }
  throw withHint(first as TextFault);
}

/** The text, with ever more starts of loose values turned into a letter. */
function* maskings(text: string): Generator<string> {
  const standard = text.includes('?') ? text.replace(QUESTION, '$1x') : text;
  yield standard;
  yield* new Set(LOOSE_STARTS.map((start) => standard.replace(start, '$1x')).filter((loose) => loose !== standard));
}

/** Pasting leaves marks that the package's messages do not name. */
function withHint(fault: TextFault): TextFault {
  const { code, source, offset } = fault;
  if (code !== 'ERR_SYNTAX') return fault;
  const rest = source.text.slice(offset);
  let hint = '';
  if (/^[^\r\n]*\u00a0/.test(rest)) hint = '; this line has a no-break space, U+00A0: type a plain one';
  if (/^\/[/*]/.test(rest)) hint = '; a comment starts with #';
  if (source.text.trimStart().startsWith('```')) hint = '; remove the Markdown fence around the text';
  return new TextFault(code, fault.reason + hint, source, offset, fault.discreetReason + hint);
}

/** Cuts `masked` into lexemes, and gives the builder the same pieces of `text`. */
function feed(builder: TreeBuilder, masked: string, text: string, options: YamlOptions, budget: Budget): void {
  const { parser } = builder;
  // A level is a mapping and perhaps a list; the document and a scalar are on the stack too.
  const maxStack = options.maxDepth * 2 + 4;
  // A tool's file has a limit in bytes.
  let tokensLeft = options.dialect === 'tool' ? Infinity : MAX_TOKENS;
  // A field of a flow mapping has both a colon and a comma.
  let marksLeft = options.maxValues * 2 + 2;
  let isScalar = false;
  let startsLine = true;
  /** Where the comment or blanks end that are all of the present line. */
  let emptyUntil = 0;
  for (const lexeme of new Lexer().lex(masked)) {
    const isSignal: boolean = !isScalar && SIGNALS.has(lexeme);
    if (!isSignal && lexeme !== '' && --tokensLeft < 0) throw tooManyTokens();
    if (startsLine && !isSignal && !isScalar) emptyUntil = emptyLineEnd(text, parser.offset);
    const piece = isSignal ? lexeme : text.slice(parser.offset, parser.offset + lexeme.length);
    if (!isSignal) startsLine = lexeme.endsWith('\n');
    // The parser would keep every empty line, and search them at each further one.
    if (parser.offset < emptyUntil && !isSignal) {
      parser.offset += lexeme.length;
      continue;
    }
    // The package holds each line of a scalar apart.
    if (lexeme.length > 2) budget.checkNodes(builder.count + lineBreaks(lexeme));
    if (!builder.add(isScalar ? piece : requoted(piece))) return;
    isScalar = isSignal && lexeme === CST.SCALAR;
    if ((lexeme === ',' || lexeme === '-' || lexeme === ':') && --marksLeft < 0) throw tooManyValues(options.maxValues);
    if (parser.stack.length > maxStack) throw tooDeep(options.maxDepth);
  }
}

const EMPTY_LINE = /[ \t]*(?:#[^\n]*|\r)?\n/y;

/** Past the line that starts here if it holds only blanks or a comment, and otherwise 0. */
function emptyLineEnd(text: string, start: number): number {
  EMPTY_LINE.lastIndex = start;
  return EMPTY_LINE.test(text) ? EMPTY_LINE.lastIndex : 0;
}

function lineBreaks(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** The package builds a double-quoted string a character at a time, at some 30 bytes each. So it is read elsewhere. */
function requoted(piece: string): string {
  if (piece.length < 2 || piece[0] !== '"' || !piece.endsWith('"')) return piece;
  return `'${replaceEach(piece.slice(1, -1), /'/g, () => '_')}'`;
}
