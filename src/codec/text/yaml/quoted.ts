// Double-quoted scalars. They may hold the reference's escapes and variables, which the `yaml` package does not know.
import { unescapeBytes } from '../../../schema/literals/quoted.js';
import type { CodecOptions } from '../../codec.js';
import { ValueFault } from '../../value-checks.js';
import { decodeEscaped } from '../source.js';

/** The escapes that IOP JSON lacks, and the commonest ones, for speed. */
const YAML_ESCAPES = new Map(
  Object.entries({
    N: '\x85',
    L: '\u2028',
    P: '\u2029',
    _: '\xa0',
    ' ': ' ',
    '\t': '\t',
    '$(': '$(',
    '"': '"',
    n: '\n',
  }),
);
const STANDARD_ESCAPE = /^[0abtnvfre \t"/\\N_LP]$/;
const PIECES_AT_ONCE = 4096;
const CODE_POINT = /x\p{AHex}{2}|u\p{AHex}{4}|U00(?:0\p{AHex}|10)\p{AHex}{4}/u.source;
const SPECIAL = new RegExp(
  String.raw`\\(?:(${CODE_POINT})|([\r\n][ \t\r\n]*)|([12][0-7]{2}|\$\(|.|$))|\$\((\w+)\)|[ \t\r\n]{2,}|[\r\n]`,
  'gsu',
);

/** The value of what stands between the quotes. Without `variableText`, only standard YAML is read. */
export function doubleQuoted(body: string, options: CodecOptions, variableText?: (name: string) => string): string {
  return replaceEach(body, SPECIAL, ([found, code, joined, escaped, variable]) => {
    if (code !== undefined) return String.fromCodePoint(Number.parseInt(code.slice(1), 16));
    if (joined !== undefined) return '\n'.repeat(lineBreaks(joined) - 1);
    if (escaped === '') throw new ValueFault('ERR_SYNTAX', 'this string is not closed');
    if (escaped !== undefined && !variableText && !STANDARD_ESCAPE.test(escaped)) {
      throw new ValueFault(
        'ERR_SYNTAX',
        'this string has an unknown escape; write a backslash as \\\\, or use single quotes',
      );
    }
    if (escaped !== undefined) return YAML_ESCAPES.get(escaped) ?? decodeEscaped(unescapeBytes(found), options);
    return variable === undefined ? folded(found) : (variableText?.(variable) ?? found);
  });
}

/** As `replace` with a global pattern, which would hold every match at once, at some 100 bytes each. */
export function replaceEach(text: string, pattern: RegExp, replacement: (match: RegExpExecArray) => string): string {
  let done = '';
  let pieces: string[] = [];
  let copied = 0;
  pattern.lastIndex = 0;
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    pieces.push(text.slice(copied, match.index), replacement(match));
    copied = match.index + match[0].length;
    if (pieces.length > PIECES_AT_ONCE) [done, pieces] = [done + pieces.join(''), []];
  }
  return done + pieces.join('') + text.slice(copied);
}

function lineBreaks(blanks: string): number {
  return blanks.split(/\r\n?|\n/).length - 1;
}

/** One line break is a space, and each further one is itself. */
function folded(blanks: string): string {
  const count = lineBreaks(blanks);
  if (count === 0) return blanks;
  return count === 1 ? ' ' : '\n'.repeat(count - 1);
}
