// Resolves aliases, merge keys, includes and variables, within a budget for what they repeat.
import { type Alias, isAlias, isMap, isScalar, type ParsedNode, type Scalar, type YAMLMap } from 'yaml';
import { describeValue } from '../../../errors.js';
import { under, ValueFault } from '../../value-checks.js';
import type { Files } from '../files.js';
import { duplicateKey, type ReadOptions } from '../reader.js';
import { placed, type Source } from '../source.js';
import { type Entry, isNull, type Place, standardTag, type YamlNode } from './nodes.js';
import { parseYaml } from './parse.js';
import { doubleQuoted } from './quoted.js';

/** Aliases, variables and includes may repeat this many characters, and `EXPANSION_RATIO` times the files' own. */
const BASE_EXPANSION = 2 ** 21;
const EXPANSION_RATIO = 10;
const INCLUDE_TAG = /^!include(raw)?:(.*)$/s;
const VARIABLE = /\$\((\w+)\)/g;

/** A node that may be used again, and the characters that it stands for. */
interface Reusable {
  readonly node: YamlNode;
  readonly size: number;
}

/** What the documents of one message share. */
interface Context {
  readonly files: Files;
  readonly options: ReadOptions;
  readonly seenFiles: Set<string | undefined>;
  expanded: number;
  allowance: number;
}

export function resolveYaml(source: Source, files: Files, options: ReadOptions): YamlNode {
  const context = { files, options, seenFiles: new Set<string>(), expanded: 0, allowance: BASE_EXPANSION };
  return new Resolver(source, new Map(), context).document();
}

class Resolver {
  private readonly anchors = new Map<string, Reusable>();

  constructor(
    private readonly source: Source,
    private readonly variables: ReadonlyMap<string, Reusable>,
    private readonly context: Context,
  ) {}

  document(): YamlNode {
    const { source, context } = this;
    if (!context.seenFiles.has(source.realPath)) context.allowance += source.text.length * EXPANSION_RATIO;
    context.seenFiles.add(source.realPath);
    this.spend(source.text.length);
    return this.node(parseYaml(source, context.options), 0);
  }

  private spend(size: number): void {
    const { context } = this;
    context.expanded += size;
    if (context.expanded <= context.allowance) return;
    const reason = `aliases, variables and includes expand to more than ${context.allowance} characters`;
    throw new ValueFault('ERR_TOO_LARGE', reason);
  }

  /** `near` places a node that has no text. */
  private node(parsed: ParsedNode | null, near: number): YamlNode {
    const { source, context } = this;
    if (!parsed) return { kind: 'scalar', text: '', bare: true, tag: undefined, source, offset: near };
    const [offset, end] = parsed.range;
    const before = context.expanded;
    try {
      if (isAlias(parsed)) return this.reuse(this.anchors, parsed.source, `the alias *${parsed.source} has no anchor`);
      const [, raw, name] = INCLUDE_TAG.exec(parsed.tag ?? '') ?? [];
      const content = this.content(parsed, { source, offset });
      const node = name === undefined ? content : this.included(name, raw !== undefined, content);
      if (parsed.anchor) this.anchors.set(parsed.anchor, { node, size: end - offset + context.expanded - before });
      return node;
    } catch (error) {
      throw placed(error, source, offset);
    }
  }

  private reuse(known: ReadonlyMap<string, Reusable>, name: string, missing: string): YamlNode {
    const found = known.get(name);
    if (!found) throw new ValueFault('ERR_SYNTAX', missing);
    this.spend(found.size);
    return found.node;
  }

  private content(parsed: Exclude<ParsedNode, Alias.Parsed>, place: Place): YamlNode {
    const { tag } = parsed;
    if (isScalar(parsed)) return this.scalar(parsed, place);
    if (isMap(parsed)) return { kind: 'mapping', entries: this.entries(parsed), tag, ...place };
    const elements = parsed.items.map((item, index) => this.child(index, item, place.offset));
    return { kind: 'list', elements, tag, ...place };
  }

  private child(step: string | number, parsed: ParsedNode | null, near: number): YamlNode {
    try {
      return this.node(parsed, near);
    } catch (error) {
      throw under(step, error);
    }
  }

  /** Merged keys give way to the mapping's own, and among merged mappings the later wins, as in the reference. */
  private entries(mapping: YAMLMap.Parsed): Map<string, Entry> {
    const { source } = this;
    const own = new Map<string, Entry>();
    let merged: [string, Entry][] | undefined;
    for (const pair of mapping.items) {
      const key = this.node(pair.key, mapping.range[0]);
      const { offset } = isAlias(pair.key) ? { offset: pair.key.range[0] } : key;
      if (key.kind !== 'scalar') throw placed(new ValueFault('ERR_SYNTAX', 'a key must be a name'), source, offset);
      const merges = key.text === '<<' && key.bare;
      if (merges ? merged : own.has(key.text)) throw placed(duplicateKey(key.text).under(key.text), source, offset);
      if (merges) merged = mergedEntries(this.node(pair.value, offset));
      else own.set(key.text, { value: this.child(key.text, pair.value, offset), source, offset });
    }
    return merged ? new Map([...merged, ...own]) : own;
  }

  private scalar({ source: text, type, tag, range: [start, end] }: Scalar.Parsed, place: Place): YamlNode {
    const node = { kind: 'scalar', text, bare: false, tag, ...place } as const;
    const variableText = (name: string): string => this.variableText(name);
    if (type === 'QUOTE_SINGLE' && this.source.text[start] === '"') {
      const body = this.source.text.slice(start + 1, end - 1);
      return { ...node, text: doubleQuoted(body, variableText, this.context.options) };
    }
    if (type !== 'PLAIN') return node;
    const [, whole] = /^\$\((\w+)\)$/.exec(text) ?? [];
    if (whole !== undefined) return this.variable(whole);
    const bare = tag !== '!' && tag !== standardTag('str');
    return { ...node, bare, text: text.replace(VARIABLE, (_, name: string) => variableText(name)) };
  }

  private variable(name: string): YamlNode {
    return this.reuse(this.variables, name, `the variable $(${name}) is not set; for the text, write "\\$(${name})"`);
  }

  private variableText(name: string): string {
    const node = this.variable(name);
    if (node.kind === 'scalar') return node.text;
    throw new ValueFault('ERR_INVALID_VALUE', `the variable $(${name}) is inside a string, so it must be a scalar`);
  }

  /** What stands under the tag sets the file's `variables`, and otherwise overrides its content. */
  private included(encodedName: string, raw: boolean, below: YamlNode): YamlNode {
    const { source, context } = this;
    const name = encodedName.replace(/(?:%\p{AHex}{2})+/gu, (run) => `${Buffer.from(run.replaceAll('%', ''), 'hex')}`);
    const isBare = below.kind === 'scalar' && below.bare && below.text === '';
    if (raw && !isBare) throw new ValueFault('ERR_INCLUDE', `nothing can override the raw file ${describeValue(name)}`);
    if (raw) return { kind: 'file', name, tag: undefined, source, offset: below.offset };
    const entries = new Map(below.kind === 'mapping' ? below.entries : []);
    const settings = entries.get('variables')?.value;
    const variables = new Map(this.variables);
    if (settings?.kind === 'mapping') {
      entries.delete('variables');
      for (const [key, { value }] of settings.entries) variables.set(key, { node: value, size: sizeOf(value) });
    }
    const base = new Resolver(context.files.includeDocument(name, source), variables, context).document();
    if (below.kind !== 'mapping') return isBare ? base : overridden(base, { ...below, tag: undefined });
    return entries.size === 0 ? base : overridden(base, { ...below, entries, tag: undefined });
  }
}

function mergedEntries(node: YamlNode): [string, Entry][] {
  return (node.kind === 'list' ? node.elements : [node]).flatMap((element) => {
    if (element.kind === 'mapping') return [...element.entries];
    if (isNull(element)) return [];
    throw placed(new ValueFault('ERR_INVALID_VALUE', "'<<' merges only mappings"), element.source, element.offset);
  });
}

/** Mappings merge key by key, lists are joined, and anything else is replaced. */
function overridden(base: YamlNode, change: YamlNode): YamlNode {
  if (base.kind === 'list' && change.kind === 'list')
    return { ...base, elements: base.elements.concat(change.elements) };
  if (base.kind !== 'mapping' || change.kind !== 'mapping') return change;
  const entries = new Map(base.entries);
  for (const [key, entry] of change.entries) {
    const old = entries.get(key);
    entries.set(key, old ? { ...entry, value: overridden(old.value, entry.value) } : entry);
  }
  return { ...base, tag: change.tag ?? base.tag, entries };
}

/** Aliases inside `node` have been paid for, so the walk is within the budget. */
function sizeOf(node: YamlNode): number {
  if (node.kind === 'scalar') return node.text.length + 1;
  if (node.kind === 'file') return node.name.length;
  const children = node.kind === 'list' ? node.elements : Array.from(node.entries.values(), ({ value }) => value);
  return children.reduce((total, child) => total + sizeOf(child), 2);
}
