// The numbers that C++ and TypeScript must agree on stand in the C++ headers alone, each under a line that ends with
// the mark below. This writes them as src/addon/numbers.ts, which the build keeps up to date.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fail } from './commands.mjs';

const TARGET = 'src/addon/numbers.ts';
const MARKED = /Shared with TypeScript\.\n([^;]*);/g;

/** @type {(declaration: string) => string | undefined} */
function translate(declaration) {
  const bare = declaration.replace(/\/\/.*/g, '').trim();
  // The compiler writes a const enum's numbers in place, so hot code loads nothing.
  const [, name, members] = /^enum class (\w+) : \w+ \{([\w\s,]*)\}$/.exec(bare) ?? [];
  if (name) return `export const enum ${name} { ${members.match(/\w+/g).join(', ')} }`;
  const [, constant, value] = /^inline constexpr \w+ k(\w+) = ([\w\s{}*<]+)$/.exec(bare) ?? [];
  if (!constant) return undefined;
  const shouted = constant.replace(/(?<=.)(?=[A-Z])/g, '_').toUpperCase();
  return `export const ${shouted} = ${value.replace(/\w+\{(\w+)\}/g, '$1')};`;
}

/** @type {() => void} */
export function writeNumbers() {
  const headers = readdirSync('native', { recursive: true }).filter((name) => name.endsWith('.h'));
  const lines = headers.sort().flatMap((name) =>
    [...readFileSync(`native/${name}`, 'utf8').matchAll(MARKED)].map(({ 1: declaration }) => {
      const line = translate(declaration) ?? fail(`native/${name}: cannot share ${declaration.trim()}`);
      return `/** See native/${name}. */\n${line}\n`;
    }),
  );
  const text = `// Written by scripts/numbers.mjs.\n\n${lines.join('')}`;
  if (!existsSync(TARGET) || readFileSync(TARGET, 'utf8') !== text) writeFileSync(TARGET, text);
}
