import { Source } from '../source.js';
import { SHORT_TEXT } from './limits.js';

/** The string at `at`, or undefined if it is not ASCII. */
type AsciiReader = (bytes: Uint8Array, at: number) => string | undefined;

/** One call of `fromCharCode` with every character is the quickest way to a flat string. */
function generate(length: number): AsciiReader {
  const units = Array.from({ length }, (_, index) => `c${index}`);
  const source = new Source();
  const name = source.declare(length, 'b, p', () => [
    ...units.map((unit, index) => `const ${unit} = b[p + ${index}];`),
    `return (${[0, ...units].join(' | ')}) > 127 ? undefined : String.fromCharCode(${units.join(', ')});`,
  ]);
  return source.compile<AsciiReader>(name) ?? (() => undefined);
}

/** A reader for each length. Each is generated when it is first called. */
export const ASCII_READERS: AsciiReader[] = Array.from({ length: SHORT_TEXT + 1 }, (_, length) => (bytes, at) => {
  ASCII_READERS[length] = generate(length);
  return ASCII_READERS[length](bytes, at);
});
