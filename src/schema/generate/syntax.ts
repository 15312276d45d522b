// The only ways in which a schema's own text enters generated code.
import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';

/** A property of an object or of an object type. */
export interface Property {
  readonly name: string;
  readonly code: string;
  readonly doc?: string;
}

type Literal = string | number | bigint | boolean | Uint8Array | readonly string[];

export function literal(value: Literal): string {
  if (typeof value === 'string')
    return `'${JSON.stringify(value).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`;
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? `${value}` : `${value}n`;
  if (types.isUint8Array(value)) {
    // A schema may declare its own Uint8Array.
    return isUtf8(value) ? literal(Buffer.from(value).toString()) : `new globalThis.Uint8Array([${value.join(', ')}])`;
  }
  if (typeof value === 'object') return `[${value.map(literal).join(', ')}]`;
  return Object.is(value, -0) ? '-0' : `${value}`;
}

type Entries = Readonly<Record<string, string | false | undefined>>;

/** Properties from the code of each, less those that are undefined or false. */
export function present(entries: Entries): Property[] {
  return Object.entries(entries).flatMap(([name, code]) => (code ? [{ name, code }] : []));
}

/** An object on one line. */
export function inlineObject(entries: Entries): string {
  const parts = present(entries).map(({ name, code }) => `${name}: ${code}`);
  return parts.length === 0 ? '{}' : `{ ${parts.join(', ')} }`;
}

/** A doc comment with its line end, or nothing. The text can neither close it nor give the compiler an order. */
export function docComment(doc: string | undefined): string {
  if (!doc) return '';
  const inert = doc.replaceAll('*/', '*\\/').replace(/@(?=ts-|jsx)/gi, '@\\');
  const lines = inert.split(/\r\n|[\r\n\u2028\u2029]/);
  if (lines.length === 1) return `/** ${inert} */\n`;
  return `/**\n${lines.map((line) => ` * ${line}`.trimEnd()).join('\n')}\n */\n`;
}

/** An object, or with `;` an object type, with one property a line. */
export function block(properties: readonly Property[], separator: ',' | ';' = ','): string {
  if (properties.length === 0) return '{}';
  const lines = properties.map(({ name, code, doc }) => {
    // Written bare, this key would set the object's prototype.
    const key = name === '__proto__' ? `[${literal(name)}]` : name;
    return `${docComment(doc)}${key}: ${code}${separator}`;
  });
  return `{\n  ${lines.join('\n').replaceAll('\n', '\n  ')}\n}`;
}
