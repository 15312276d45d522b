/// <reference lib="es2024.string" />
import type { Slot } from '../shape.js';
import type { Syntax } from '../writer.js';

// biome-ignore lint/suspicious/noControlCharactersInRegex: JSON escapes exactly these
const NEEDS_CARE = /["\\\u0000-\u001f\ud800-\udfff]/;

/** A JSON string literal. A lone surrogate becomes U+FFFD, as it does in the binary formats. */
export function quote(value: string): string {
  return NEEDS_CARE.test(value) ? JSON.stringify(value.toWellFormed()) : `"${value}"`;
}

export class CompactJson implements Syntax {
  readonly recordIndent: string = '';
  readonly unionIndent = '';
  readonly listIndent = '';
  readonly nothing = 'null';

  constructor(
    readonly skipDefaults: boolean,
    readonly skipImplied: boolean,
  ) {}

  key(name: string): string {
    return `${quote(name)}:`;
  }

  word(text: string): string {
    return text;
  }

  wideInteger(value: bigint): string {
    return `"${value}"`;
  }

  nonFinite(value: number): string {
    return `"${value}"`;
  }

  string(value: string): string {
    return quote(value);
  }

  bytes(base64: string): string {
    return `"${base64}"`;
  }

  addField(body: string, { key }: Slot, text: string, _indent: string): string {
    return body === '' ? key + text : `${body},${key}${text}`;
  }

  addElement(body: string, text: string): string {
    return body === '' ? text : `${body},${text}`;
  }

  record(body: string, className: string | undefined, _slot: Slot, _indent: string): string {
    if (className === undefined) return `{${body}}`;
    return `{"_class":${quote(className)}${body === '' ? '' : ','}${body}}`;
  }

  union({ key }: Slot, text: string): string {
    return `{${key}${text}}`;
  }

  list(body: string): string {
    return `[${body}]`;
  }

  document(text: string): string {
    return text;
  }
}

/** A field a line. Lists and unions stay on the line where they start. */
export class PrettyJson extends CompactJson {
  override readonly recordIndent = '    ';

  override addField(body: string, { key }: Slot, text: string, indent: string): string {
    return `${body}${body === '' ? '' : ','}\n${indent}${key} ${text}`;
  }

  override addElement(body: string, text: string): string {
    return body === '' ? text : `${body}, ${text}`;
  }

  override record(body: string, className: string | undefined, _slot: Slot, indent: string): string {
    const head = className === undefined ? '' : `\n${indent}"_class": ${quote(className)}${body === '' ? '' : ','}`;
    return `{${head}${body}\n${indent.slice(this.recordIndent.length)}}`;
  }

  override union({ key }: Slot, text: string): string {
    return `{ ${key} ${text} }`;
  }

  override list(body: string): string {
    return `[ ${body} ]`;
  }

  override document(text: string): string {
    return `${text}\n`;
  }
}
