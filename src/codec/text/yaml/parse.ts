// Runs the `yaml` package within our limits, and lets through the few forms that only the reference takes.
import { Composer, CST, type Document, Lexer, type ParsedNode, Parser, type YAMLError } from 'yaml';
import { tooDeep, tooManyValues, ValueFault } from '../../value-checks.js';
import type { ReadOptions } from '../reader.js';
import { placed, type Source, TextFault } from '../source.js';

/** The package needs hundreds of bytes for each word, mark, line break and run of spaces. */
const MAX_TOKENS = 2 ** 21;
/** Finds the start of a line's bare value that is text to the reference and a mistake to YAML. */
const looseStart = (restOfQuoted: RegExp): RegExp =>
  new RegExp(
    String.raw`^( *(?:- +)*(?:-|\w+:) +)([,\]}]|[|>](?![-+\d]*[ \t]*(?:#|$))|'(?!${restOfQuoted.source}))`,
    'gm',
  );
/** One loose value must not change the others, so first a quote is left alone if YAML may read it in any way. */
const LOOSE_STARTS = [/[^']*(?:''[^']*)*'[ \t]*(?:[#,:\]}]|$)/, /[^'\n]*(?:''[^'\n]*)*'[ \t]*(?:#|$)/].map(looseStart);
/** The lexer's signals, which stand for no text. */
const SIGNALS = new Set([CST.DOCUMENT, CST.FLOW_END, CST.SCALAR]);

/** Refuses, before any is kept, more tokens than the heap may be trusted to hold. */
export function checkTokenCount(text: string): void {
  if (text.length <= MAX_TOKENS) return;
  let count = 0;
  for (const lexeme of new Lexer().lex(text)) {
    if (lexeme === '' || SIGNALS.has(lexeme) || ++count <= MAX_TOKENS) continue;
    throw new ValueFault('ERR_TOO_LARGE', `a YAML text may have at most ${MAX_TOKENS} tokens`);
  }
}

/**
 * The root of the one document in `source`, or null if there is none. Every scalar is left as text. A double-quoted
 * one comes back as single-quoted, to be read again from its range.
 */
export function parseYaml(source: Source, options: ReadOptions): ParsedNode | null {
  // The package makes an Error for every mistake and every tag, and their stacks cost more than the parsing.
  const { stackTraceLimit } = Error;
  Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    return parseEitherWay(source, options);
  } catch (error) {
    throw placed(error, source, 0);
  } finally {
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}

function parseEitherWay(source: Source, options: ReadOptions): ParsedNode | null {
  const text = source.text.replace(/\r(?!\n)/g, '\n');
  const standard = parseOnce(text, text, source, options);
  if (!(standard instanceof TextFault)) return standard;
  for (const masked of new Set(LOOSE_STARTS.map((start) => text.replace(start, '$1x')))) {
    const loose = masked === text ? standard : parseOnce(masked, text, source, options);
    if (!(loose instanceof TextFault)) return loose;
  }
  throw standard;
}

function parseOnce(masked: string, text: string, source: Source, options: ReadOptions): ParsedNode | null | TextFault {
  checkTokenCount(masked);
  // The package's own check for duplicate keys takes quadratic time.
  const composer = new Composer({ schema: 'failsafe', uniqueKeys: false, resolveKnownTags: false });
  const [document, second] = composer.compose(tokens(masked, text, source, options), true, text.length);
  const { errors, contents } = document as Document.Parsed;
  const error = errors.find(({ code }) => code !== 'BAD_SCALAR_START');
  if (error?.code === 'RESOURCE_EXHAUSTION') {
    return new TextFault('ERR_TOO_DEEP', 'nested deeper than the YAML parser can follow', source, error.pos[0]);
  }
  if (error) return syntaxFault(error, source);
  if (!second) return contents;
  return new TextFault('ERR_TRAILING_BYTES', 'expected one document, got a second', source, second.range[0]);
}

/** Pasting leaves marks that the package's messages do not name. */
function syntaxFault({ message, pos: [start] }: YAMLError, source: Source): TextFault {
  const offset = Math.min(start, source.text.length);
  let hint = '';
  if (/^[^\r\n]*\u00a0/.test(source.text.slice(offset))) hint = '; this line has a no-break space (U+00A0)';
  if (source.text.trimStart().startsWith('```')) hint = '; the text starts with a Markdown fence';
  return new TextFault('ERR_SYNTAX', message + hint, source, offset);
}

/** Cuts `masked` into lexemes, and parses the same pieces of `text`. Stops before a hostile text is all in memory. */
function* tokens(masked: string, text: string, source: Source, options: ReadOptions): Generator<CST.Token> {
  const parser = new Parser();
  // A level is a mapping and perhaps a list; the document and a scalar are on the stack too.
  const maxStack = options.maxDepth * 2 + 4;
  let entries = 0;
  let previous = '';
  for (const lexeme of new Lexer().lex(masked)) {
    const isSignal = previous !== CST.SCALAR && SIGNALS.has(lexeme);
    const piece = isSignal ? lexeme : text.slice(parser.offset, parser.offset + lexeme.length);
    yield* parser.next(previous === CST.SCALAR ? piece : requoted(piece));
    previous = isSignal ? lexeme : '';
    if (lexeme === ',' || lexeme === '-' || lexeme === ':') entries++;
    // A field of a flow mapping has both a colon and a comma.
    if (entries > options.maxValues * 2 + 2) throw placed(tooManyValues(options.maxValues), source, parser.offset);
    if (parser.stack.length > maxStack) throw placed(tooDeep(options.maxDepth), source, parser.offset);
  }
  yield* parser.end();
}

/** The package builds a double-quoted string a character at a time, at some 30 bytes each. */
function requoted(piece: string): string {
  if (piece.length < 2 || piece[0] !== '"' || !piece.endsWith('"')) return piece;
  return `'${piece.slice(1, -1).replaceAll("'", '_')}'`;
}
