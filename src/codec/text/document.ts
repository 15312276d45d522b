// Reads the YAML and JSON files that people write for our tools. Unlike a message, they have mappings with free keys.
import { type Document, isMap, isNode, isScalar, isSeq, parseDocument, visit } from 'yaml';
import { describeValue, type ErrorCode, messageOf, TagwireError } from '../../errors.js';
import { lineAndColumn, sourceExcerpt } from '../../schema/source-text.js';
import { didYouMean } from '../../schema/suggest.js';
import { joinPath } from '../value-checks.js';

type Path = readonly (string | number)[];
type Fail = (path: Path, problem: string) => never;

/** A value of the file that knows where it stands. Every scalar is the text that was typed, so `1.10` stays `1.10`. */
export class Entry {
  constructor(
    readonly value: unknown,
    private readonly path: Path,
    private readonly failAt: Fail,
  ) {}

  get isAbsent(): boolean {
    return this.value === undefined || this.value === null;
  }

  fail(problem: string): never {
    return this.failAt(this.path, problem);
  }

  expected(what: string): never {
    const got =
      this.value instanceof Map ? 'a mapping' : Array.isArray(this.value) ? 'a list' : describeValue(this.value);
    return this.fail(this.isAbsent ? `missing: expected ${what}` : `expected ${what}, got ${got}`);
  }

  text(): string {
    if (typeof this.value !== 'string') this.expected('text');
    return this.value.includes('\0') ? this.fail('a command cannot carry a zero byte') : this.value;
  }

  optionalText(): string | undefined {
    return this.isAbsent ? undefined : this.text();
  }

  number(unit: 'seconds' | 'an integer', min: number, max: number): number | undefined {
    if (this.isAbsent) return undefined;
    const number = typeof this.value === 'string' && this.value.trim() !== '' ? Number(this.value) : Number.NaN;
    const fits = number >= min && number <= max && (unit === 'seconds' || Number.isInteger(number));
    return fits ? number : this.expected(`${unit} from ${min} to ${max}`);
  }

  boolean(): boolean | undefined {
    if (this.isAbsent) return undefined;
    const word = typeof this.value === 'string' ? this.value.toLowerCase() : '';
    return word === 'true' || (word === 'false' ? false : this.expected('true or false'));
  }

  list(maxLength: number): Entry[] {
    const items = this.value ?? [];
    if (!Array.isArray(items)) this.expected('a list');
    if (items.length > maxLength) this.fail(`more than ${maxLength} entries`);
    return items.map((item, index) => this.#child(index, item));
  }

  pairs(maxLength: number): [string, Entry][] {
    const map = this.value ?? new Map();
    if (!(map instanceof Map)) this.expected('a mapping');
    if (map.size > maxLength) this.fail(`more than ${maxLength} entries`);
    return [...map].map(([key, value]) => [String(key), this.#child(String(key), value)]);
  }

  /** The fields of a mapping, absent ones too. Any other key is a mistake. */
  fields<Name extends string>(...names: Name[]): Record<Name, Entry> {
    for (const [key, entry] of this.pairs(Infinity)) {
      if (names.includes(key as Name)) continue;
      entry.fail(`unknown field${didYouMean(key, names) || `; the fields are ${names.join(', ')}`}`);
    }
    const map = this.value as Map<string, unknown> | undefined;
    return Object.fromEntries(names.map((name) => [name, this.#child(name, map?.get(name))])) as Record<Name, Entry>;
  }

  #child(step: string | number, value: unknown): Entry {
    return new Entry(value, [...this.path, step], this.failAt);
  }
}

/** Reads YAML, and so JSON too. */
export function readDocument(source: string, file: string, code: ErrorCode): Entry {
  const text = source.replace(/\r\n?/g, '\n');
  const failAtOffset = (offset: number, problem: string): never => {
    const { line, column } = lineAndColumn(text, offset);
    throw new TagwireError(code, `${file}:${line}:${column}: ${problem}\n${sourceExcerpt(text, offset)}`);
  };
  const document = parseDocument(text, { merge: true, prettyErrors: false });
  // An unknown tag is only a warning, but `! grep x` without its quotes would lose the `!`.
  const [error] = [...document.errors, ...document.warnings];
  if (error) failAtOffset(error.pos[0], likelyCause(text, error.pos) ?? error.message);
  const failAt: Fail = (path, problem) =>
    failAtOffset(offsetOf(document, path), path.length > 0 ? `${formatPath(path)}: ${problem}` : problem);
  try {
    visit(document, {
      Scalar(_key, node) {
        if (node.tag === '!') failAtOffset(node.range?.[0] ?? 0, 'YAML drops a leading !, so quote the text');
        if (typeof node.value === 'number' || typeof node.value === 'boolean') node.value = node.source;
      },
    });
    return new Entry(document.toJS({ mapAsMap: true }), [], failAt);
  } catch (cause) {
    if (cause instanceof TagwireError) throw cause;
    return failAtOffset(0, messageOf(cause));
  }
}

/** What pasting leaves in a file, and the parser would describe only by its consequence. */
function likelyCause(text: string, [start, end]: readonly number[]): string | undefined {
  const culprit = text.slice(start, end + 3);
  if (culprit.startsWith('```')) return 'remove the Markdown fence around the text';
  if (/^\/[/*]/.test(culprit)) return 'a comment starts with #';
  return culprit.includes(':\u00a0') ? 'a no-break space follows the colon; type a plain one' : undefined;
}

function formatPath(path: Path): string {
  return path.reduceRight<string>((rest, step) => joinPath(step, rest), '');
}

/** Where the path's last step is written, or else the nearest step before it. */
function offsetOf(document: Document, path: Path): number {
  const holder = document.getIn(path.slice(0, -1), true);
  const last = path.at(-1);
  let node: unknown;
  if (isSeq(holder)) node = holder.items[last as number];
  if (isMap(holder)) node = holder.items.find(({ key }) => isScalar(key) && key.value === last)?.key;
  if (isNode(node) && node.range) return node.range[0];
  return path.length > 0 ? offsetOf(document, path.slice(0, -1)) : 0;
}
