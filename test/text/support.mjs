import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { jsonCodec, yamlCodec } from 'tagwire';
import { onTestFinished } from 'vitest';

export const FORMATS = [
  ['jsonCodec', jsonCodec],
  ['yamlCodec', yamlCodec],
];

/** Writes files into a folder that lasts for the test. Gives a function from a name to its path. */
export function writeFiles(files) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'tagwire text ')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return (name) => join(folder, name);
}

const utf16 = (text) => Buffer.from(text, 'utf16le');

/** Ways in which editors and shells save a text. */
export const SAVED_FORMS = {
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE with a mark': (text) => utf16(`\ufeff${text}`),
  'UTF-16BE with a mark': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16LE without a mark': utf16,
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  CR: (text) => Buffer.from(text.replaceAll('\n', '\r')),
};
