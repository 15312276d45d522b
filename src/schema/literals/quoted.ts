// Quoted strings, as .iop files and IOP JSON both write them.

/** Reports a mistake at an offset of the text. */
export type FailAt = (position: number, message: string) => never;

const SIMPLE_ESCAPES = new Map(
  Object.entries({ a: 7, b: 8, e: 27, f: 12, n: 10, r: 13, t: 9, v: 11, 0: 0, '\\': 92, '/': 47, '"': 34, "'": 39 }),
);

// A surrogate pair is matched whole, so that it becomes one character.
const ESCAPE =
  /\\(?:u([dD][89abAB]\p{AHex}{2}\\u[dD][c-fC-F]\p{AHex}{2}|\p{AHex}{4})|x(\p{AHex}{2})|([0-2][0-7]{2})|(.))/gsu;

/** The offset past the closing quote of the string whose opening `"` or `'` is at `position`. */
export function quotedEnd(text: string, position: number, fail: FailAt): number {
  let escaped = false;
  for (let index = position + 1; index < text.length && text[index] !== '\n' && text[index] !== '\r'; index++) {
    if (text[index] === text[position] && !escaped) return index + 1;
    escaped = text[index] === '\\' && !escaped;
  }
  return fail(position, 'this string is not closed on its line');
}

/** Reads the string that opens at `position`. The result is bytes, since `\xHH` need not make UTF-8. */
export function readQuoted(text: string, position: number, fail: FailAt): { bytes: Buffer; end: number } {
  const end = quotedEnd(text, position, fail);
  return { bytes: unescapeBytes(text.slice(position + 1, end - 1)), end };
}

/** The bytes of what stands between the quotes. An unknown escape keeps its backslash. */
export function unescapeBytes(body: string): Buffer {
  // No escape is shorter than what it stands for.
  const bytes = Buffer.alloc(Buffer.byteLength(body));
  let length = 0;
  let copied = 0;
  for (const { 0: whole, 1: units, 2: hex, 3: octal, 4: letter, index } of body.matchAll(ESCAPE)) {
    if (letter !== undefined && !SIMPLE_ESCAPES.has(letter)) continue;
    length += bytes.write(body.slice(copied, index), length);
    copied = index + whole.length;
    if (units) length += bytes.write(fromCodeUnits(units), length);
    else bytes[length++] = SIMPLE_ESCAPES.get(letter) ?? (hex ? Number.parseInt(hex, 16) : Number.parseInt(octal, 8));
  }
  length += bytes.write(body.slice(copied), length);
  return bytes.subarray(0, length);
}

function fromCodeUnits(units: string): string {
  return String.fromCharCode(...units.split('\\u').map((unit) => Number.parseInt(unit, 16)));
}
