// Resolves aliases, merge keys, includes and variables, within a budget for what they repeat.
import { describeValue } from '../../../errors.js';
import { HIDDEN, quoting, under, ValueFault } from '../../value-checks.js';
import type { Files } from '../files.js';
import { duplicateKey } from '../reader.js';
import { keyStep, placed, type Source } from '../source.js';
import type { Budget, Size } from './budget.js';
import { merge, overridden, sizeOf } from './combine.js';
import {
  type Entry,
  NEUTRAL_TAGS,
  NO_ENTRIES,
  type Parsed,
  type ParsedCollection,
  type ScalarNode,
  standardTag,
  type YamlNode,
} from './nodes.js';
import { parseYaml, type YamlOptions } from './parse.js';
import { doubleQuoted, replaceEach } from './quoted.js';

const INCLUDE_TAG = /^!include(raw)?:(.*)$/s;
const VARIABLE = /\$\((\w+)\)/g;
/** The reference knows these words in any case, and YAML 1.2 in a few. */
const ANY_CASE_WORD = /^(?:null|true|false|[+-]?\.inf|\.nan)$/i;
const STANDARD_WORD = /^[+-]?\.?(?:[a-z]+|[A-Z]+|Null|True|False|Inf|NaN)$/;

const noAnchor = (name: string): string => `the alias *${name} has no anchor`;
const notSet = (name: string): string => `the variable $(${name}) is not set; for the text, write "\\$(${name})"`;
const notScalar = (name: string): string => `the variable $(${name}) is inside a string, so it must be a scalar`;

/** A node that may be used again. */
interface Reusable extends Size {
  readonly node: YamlNode;
}

/** What the documents of one message share. */
interface Context {
  readonly options: YamlOptions;
  readonly budget: Budget;
  readonly files: Files | undefined;
  readonly seenFiles: Set<string | undefined>;
}

export function resolveYaml(source: Source, options: YamlOptions, budget: Budget, files?: Files): YamlNode {
  return new Resolver(source, new Map(), { options, budget, files, seenFiles: new Set() }).document();
}

class Resolver {
  private readonly anchors = new Map<string, Reusable>();
  private readonly budget: Budget;
  private readonly isIop: boolean;
  /** How many of this text's own nodes have been resolved. */
  private passed = 0;

  constructor(
    private readonly source: Source,
    private readonly variables: ReadonlyMap<string, Reusable>,
    private readonly context: Context,
  ) {
    this.budget = context.budget;
    this.isIop = context.options.dialect === 'iop';
  }

  document(): YamlNode {
    const { source, context, budget } = this;
    if (!context.seenFiles.has(source.realPath)) budget.addFile(source.text.length);
    context.seenFiles.add(source.realPath);
    budget.spendCharacters(source.text.length);
    return this.node(parseYaml(source, context.options, budget));
  }

  private node(parsed: Parsed): YamlNode {
    try {
      if (parsed.kind === 'anchor') return this.anchored(parsed);
      this.passed++;
      if (parsed.kind === 'alias') return this.reuse(this.anchors, parsed.name, noAnchor);
      if (this.context.options.dialect === 'tool') refuseTag(parsed, this.source);
      const content = this.content(parsed);
      const [, raw, name] = (parsed.tag && INCLUDE_TAG.exec(parsed.tag)) || [];
      return name === undefined ? content : this.included(name, raw !== undefined, content);
    } catch (error) {
      throw placed(error, this.source, parsed.offset);
    }
  }

  private anchored({ name, content, length }: Parsed & { kind: 'anchor' }): YamlNode {
    const { budget } = this;
    const [characters, nodes] = [budget.characters, budget.nodes + this.passed];
    const node = this.node(content);
    const size = { characters: length + budget.characters - characters, nodes: budget.nodes + this.passed - nodes };
    this.anchors.set(name, { node, ...size });
    return node;
  }

  private reuse(known: ReadonlyMap<string, Reusable>, name: string, missing: (name: string) => string): YamlNode {
    const found = known.get(name);
    if (!found) throw new ValueFault('ERR_SYNTAX', missing(name), missing(HIDDEN));
    this.budget.spendCharacters(found.characters);
    // The alias itself was counted as one.
    this.budget.spendNodes(found.nodes - 1);
    return found.node;
  }

  private content(parsed: Exclude<Parsed, { kind: 'alias' | 'anchor' }>): YamlNode {
    const { source } = this;
    const { tag, offset } = parsed;
    if (parsed.kind === 'scalar') return parsed.bare ? this.bareScalar(parsed) : parsed;
    if (parsed.kind === 'quoted') {
      const text = doubleQuoted(
        parsed.body,
        this.context.options,
        this.isIop ? (name) => this.textOf(name) : undefined,
      );
      return { kind: 'scalar', text, bare: false, tag, source, offset };
    }
    const node: YamlNode =
      parsed.kind === 'pairs'
        ? { kind: 'mapping', entries: this.entries(parsed), tag, source, offset }
        : { kind: 'list', elements: parsed.items.map((item, index) => this.child(index, item)), tag, source, offset };
    // The two trees are never both whole.
    parsed.items.length = 0;
    return node;
  }

  private child(step: string | number, parsed: Parsed): YamlNode {
    try {
      return this.node(parsed);
    } catch (error) {
      throw under(step, error);
    }
  }

  private entries({ items }: ParsedCollection): ReadonlyMap<string, Entry> {
    if (items.length === 0) return NO_ENTRIES;
    const { source, budget } = this;
    const { options } = this.context;
    const entries = new Map<string, Entry>();
    const own = new Set<string>();
    let hasMerged = false;
    for (let index = 0; index < items.length; index += 2) {
      const key = this.node(items[index]);
      const { offset } = items[index];
      if (key.kind !== 'scalar') throw placed(new ValueFault('ERR_SYNTAX', 'a key must be a name'), source, offset);
      const step = keyStep(key.text, options);
      const merges = key.text === '<<' && key.bare;
      const isRepeated = merges ? hasMerged && options.dialect !== 'tool' : own.has(key.text);
      if (isRepeated) throw placed(duplicateKey(key.text).under(step), source, offset);
      hasMerged ||= merges;
      // Merged keys give way to the mapping's own. Among them the first wins, or as in the reference, the last.
      if (merges) merge(entries, this.node(items[index + 1]), this.isIop ? own : entries, budget);
      else {
        entries.set(key.text, { value: this.child(step, items[index + 1]), source, offset });
        own.add(key.text);
      }
    }
    return entries;
  }

  private bareScalar(node: ScalarNode): YamlNode {
    const { text, tag } = node;
    const isWord = !this.isIop && ANY_CASE_WORD.test(text) && !STANDARD_WORD.test(text);
    const bare = tag !== '!' && tag !== standardTag('str') && !isWord;
    if (!this.isIop || !text.includes('$(')) return bare ? node : { ...node, bare };
    const [, whole] = /^\$\((\w+)\)$/.exec(text) ?? [];
    if (whole !== undefined) return this.variable(whole);
    return { ...node, bare, text: replaceEach(text, VARIABLE, ([, name]) => this.textOf(name)) };
  }

  private variable(name: string): YamlNode {
    return this.reuse(this.variables, name, notSet);
  }

  private textOf(variable: string): string {
    const node = this.variable(variable);
    if (node.kind === 'scalar') return node.text;
    throw new ValueFault('ERR_INVALID_VALUE', notScalar(variable), notScalar(HIDDEN));
  }

  /** What stands under the tag sets the file's `variables`, and otherwise overrides its content. */
  private included(encodedName: string, raw: boolean, below: YamlNode): YamlNode {
    const { source, context, budget } = this;
    if (!this.isIop || !context.files) throw new ValueFault('ERR_INCLUDE', 'standard YAML has no includes');
    const name = encodedName.replace(/(?:%\p{AHex}{2})+/gu, (run) => `${Buffer.from(run.replaceAll('%', ''), 'hex')}`);
    const isBare = below.kind === 'scalar' && below.bare && below.text === '';
    if (raw && !isBare) throw quoting('ERR_INCLUDE', name, (it) => `nothing can override the raw file ${it}`);
    if (raw) return { kind: 'file', name, tag: undefined, source, offset: below.offset };
    const entries = new Map(below.kind === 'mapping' ? below.entries : []);
    const settings = entries.get('variables')?.value;
    if (settings?.kind === 'mapping') entries.delete('variables');
    const variables = settings?.kind === 'mapping' ? this.withVariables(settings.entries) : this.variables;
    const base = new Resolver(context.files.includeDocument(name, source), variables, context).document();
    if (below.kind !== 'mapping') return isBare ? base : overridden(base, { ...below, tag: undefined }, budget);
    return entries.size === 0 ? base : overridden(base, { ...below, entries, tag: undefined }, budget);
  }

  private withVariables(settings: ReadonlyMap<string, Entry>): Map<string, Reusable> {
    this.budget.spendNodes(this.variables.size);
    const variables = new Map(this.variables);
    for (const [key, { value }] of settings) variables.set(key, { node: value, ...sizeOf(value) });
    return variables;
  }
}

/** In a tool's file, a tag is the start of a text that lacks its quotes: `! grep x` would lose the `!`. */
function refuseTag({ kind, tag, offset }: Extract<Parsed, { tag: unknown }>, source: Source): void {
  const isDropped = tag === '!' && (kind === 'scalar' || kind === 'quoted');
  if (tag === undefined || (NEUTRAL_TAGS.includes(tag) && !isDropped)) return;
  const reason = isDropped
    ? 'YAML drops a leading !, so quote the text'
    : `unknown tag ${describeValue(tag)}; quote the text`;
  throw placed(new ValueFault('ERR_SYNTAX', reason), source, source.text.lastIndexOf('!', offset));
}
