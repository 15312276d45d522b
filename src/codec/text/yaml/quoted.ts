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
const CODE_POINT = /x\p{AHex}{2}|u\p{AHex}{4}|U00(?:0\p{AHex}|10)\p{AHex}{4}/u.source;
const SPECIAL = new RegExp(
  String.raw`\\(?:(${CODE_POINT})|([\r\n][ \t\r\n]*)|([12][0-7]{2}|\$\(|.|$))|\$\((\w+)\)|[ \t\r\n]{2,}|[\r\n]`,
  'gsu',
);

/** The value of what stands between the quotes. */
export function doubleQuoted(body: string, variableText: (name: string) => string, options: CodecOptions): string {
  return body.replace(SPECIAL, (found, code?: string, joined?: string, escaped?: string, variable?: string) => {
    if (code !== undefined) return String.fromCodePoint(Number.parseInt(code.slice(1), 16));
    if (joined !== undefined) return '\n'.repeat(lineBreaks(joined) - 1);
    if (escaped === '') throw new ValueFault('ERR_SYNTAX', 'this string is not closed');
    if (escaped !== undefined) return YAML_ESCAPES.get(escaped) ?? decodeEscaped(unescapeBytes(found), options);
    return variable === undefined ? folded(found) : variableText(variable);
  });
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
