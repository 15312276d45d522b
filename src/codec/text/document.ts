// Reads the YAML and JSON files that people write for our tools. Unlike a message, they have mappings with free keys.
import { describeValue, type ErrorCode, TagwireError } from '../../errors.js';
import { lineAndColumn, printable, sourceExcerpt } from '../../schema/source-text.js';
import { didYouMean } from '../../schema/suggest.js';
import { withCodecDefaults } from '../codec.js';
import { joinPath } from '../value-checks.js';
import { placed, stringSource, TextFault } from './source.js';
import { Budget, MAX_NODES } from './yaml/budget.js';
import { isNull, NO_ENTRIES, type YamlNode } from './yaml/nodes.js';
import { resolveYaml } from './yaml/resolver.js';

type Path = readonly (string | number)[];
type Fail = (offset: number, path: string, problem: string) => never;

const OPTIONS = { ...withCodecDefaults({ maxValues: Infinity }), dialect: 'tool' } as const;
const MAX_REPEATED_CHARACTERS = 2 ** 24;

/** A value of the file that knows where it stands. Every scalar is the text that was typed, so `1.10` stays `1.10`. */
export class Entry {
  constructor(
    private readonly node: YamlNode | undefined,
    private readonly path: Path,
    /** Of its key, if it has one. For what is left out, of the nearest that is not. */
    private readonly offset: number,
    private readonly failAt: Fail,
  ) {}

  /** A scalar's text. Undefined for null, a list or a mapping. */
  get value(): string | undefined {
    return this.node?.kind === 'scalar' && !this.isAbsent ? this.node.text : undefined;
  }

  get isAbsent(): boolean {
    return this.node === undefined || isNull(this.node);
  }

  get isMapping(): boolean {
    return this.node?.kind === 'mapping';
  }

  fail(problem: string): never {
    const path = this.path.reduceRight<string>((rest, step) => joinPath(step, rest), '');
    return this.failAt(this.offset, path, problem);
  }

  expected(what: string): never {
    const got = this.value === undefined ? `a ${this.node?.kind}` : describeValue(this.value);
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
    if (this.isAbsent) return [];
    if (this.node?.kind !== 'list') this.expected('a list');
    const { elements } = this.node;
    if (elements.length > maxLength) this.fail(`more than ${maxLength} entries`);
    return elements.map((node, index) => new Entry(node, [...this.path, index], node.offset, this.failAt));
  }

  keys(): Iterable<string> {
    return this.#entries().keys();
  }

  /** The value of one key of a mapping, which may be absent. */
  field(key: string): Entry {
    const { value, offset = this.offset } = this.#entries().get(key) ?? {};
    return new Entry(value, [...this.path, key], offset, this.failAt);
  }

  pairs(maxLength: number): [string, Entry][] {
    if (this.#entries().size > maxLength) this.fail(`more than ${maxLength} entries`);
    return Array.from(this.keys(), (key) => [key, this.field(key)]);
  }

  /** The fields of a mapping, absent ones too. Any other key is a mistake. */
  fields<Name extends string>(...names: Name[]): Record<Name, Entry> {
    for (const key of this.keys()) {
      if (names.includes(key as Name)) continue;
      this.field(key).fail(`unknown field${didYouMean(key, names) || `; the fields are ${names.join(', ')}`}`);
    }
    return Object.fromEntries(names.map((name) => [name, this.field(name)])) as Record<Name, Entry>;
  }

  #entries(): typeof NO_ENTRIES {
    if (this.isAbsent) return NO_ENTRIES;
    return this.node?.kind === 'mapping' ? this.node.entries : this.expected('a mapping');
  }
}

/** Reads YAML, and so JSON too. */
export function readDocument(content: string, file: string, code: ErrorCode): Entry {
  const source = stringSource(content, file);
  const failAt: Fail = (offset, path, problem) => {
    const { line, column } = lineAndColumn(source.text, offset);
    const what = printable(path === '' ? problem : `${path}: ${problem}`);
    throw new TagwireError(code, `${file}:${line}:${column}: ${what}\n${sourceExcerpt(source.text, offset)}`);
  };
  try {
    return new Entry(resolveYaml(source, OPTIONS, new Budget(MAX_REPEATED_CHARACTERS, 1, MAX_NODES)), [], 0, failAt);
  } catch (error) {
    const fault = placed(error, source, 0);
    if (!(fault instanceof TextFault)) throw fault;
    const { offset, reason } = fault;
    if (fault.code === 'ERR_DUPLICATE_KEY') return failAt(offset, '', `Map keys must be unique: ${reason}`);
    // The reason would name an option that only codecs have.
    if (fault.code === 'ERR_TOO_DEEP') return failAt(offset, '', 'lists and mappings are nested too deep');
    return failAt(offset, '', reason);
  }
}
