// Builds a lean tree from the `yaml` package's lexemes. The package's own two trees take a kilobyte for each value,
// so finished items are taken from its parser a batch at a time, and those trees never hold more than that.
import { Composer, CST, type Document, isAlias, isMap, isScalar, type ParsedNode, Parser } from 'yaml';
import { type Source, TextFault } from '../source.js';
import type { Budget } from './budget.js';
import type { Parsed } from './nodes.js';

type Collection = CST.BlockMap | CST.BlockSequence | CST.FlowCollection;

const BATCH_LEXEMES = 1024;
/** Only a mistake, or more nesting than the composer can follow, goes on for so long without finishing an item. */
const MAX_IDLE_BATCHES = 8;
// The package's own check for duplicate keys takes quadratic time.
const COMPOSING = { schema: 'failsafe', uniqueKeys: false, resolveKnownTags: false, keepSourceTokens: true } as const;

export class TreeBuilder {
  readonly parser = new Parser();
  /** The nodes made so far. */
  count = 0;
  /** What stands outside collections: directives, documents and their ends. */
  private readonly outermost: CST.Token[] = [];
  /** Where each collection really starts, and the items that were taken out of it. */
  private readonly taken = new Map<CST.Token | undefined, { offset: number; items: Parsed[] }>();
  private lexemes = 0;
  private idleBatches = 0;

  constructor(
    private readonly source: Source,
    private readonly budget: Budget,
    /** Whether a bare scalar may start with a character that YAML reserves, such as `@`. */
    private readonly takesReserved: boolean,
  ) {}

  /** False once the text is known to be wrong. `finish` then says how. */
  add(lexeme: string): boolean {
    for (const token of this.parser.next(lexeme)) this.outermost.push(token);
    // A finished document cannot be followed by another.
    if (this.parser.stack.length > 1 && this.outermost.some(({ type }) => type === 'document')) return false;
    if (++this.lexemes % BATCH_LEXEMES !== 0) return true;
    this.idleBatches++;
    for (const token of this.parser.stack) if (CST.isCollection(token)) this.takeFinished(token);
    return this.idleBatches < MAX_IDLE_BATCHES;
  }

  /** The root of the one document. */
  finish(): Parsed {
    const root = this.lean(this.compose([...this.outermost, ...this.parser.end()]), 0);
    if (this.idleBatches < MAX_IDLE_BATCHES) return root;
    throw new TextFault('ERR_SYNTAX', 'expected a value', this.source, this.parser.offset);
  }

  /** The parser only ever adds to a collection's last item. */
  private takeFinished(open: Collection): void {
    const isFlow = open.type === 'flow-collection';
    const earlier = this.taken.get(open);
    if (open.items.length <= (isFlow && earlier ? 2 : 1)) return;
    const batch = { ...open, items: open.items.splice(0, open.items.length - 1) } as Collection;
    // The item that is left starts with a comma, which must follow something.
    if (isFlow) open.items.unshift({ start: [], key: { type: 'scalar', offset: 0, indent: 0, source: '_' }, sep: [] });
    const { offset = open.offset, items = [] } = earlier ?? {};
    // The composer places some mistakes by where the items start.
    if (!isFlow) open.offset = startOf(open.items[0]) ?? this.parser.offset;
    this.addItems(
      items,
      this.compose([...this.directives(), ...closed(batch, this.parser.offset)]) as ParsedNode,
      earlier !== undefined,
    );
    this.taken.set(open, { offset, items });
    this.idleBatches = 0;
  }

  /** A `%TAG` line holds in every batch. */
  private directives(): CST.Token[] {
    return this.outermost.filter(({ type }) => type === 'directive');
  }

  private compose(tokens: CST.Token[]): ParsedNode | null {
    const { source } = this;
    const [document, second] = new Composer(COMPOSING).compose(tokens, true, source.text.length);
    const { errors, contents } = document as Document.Parsed;
    // A key's length is measured from the end of the value before it, and so with the empty lines that were skipped.
    const error = errors.find(({ code }) =>
      code === 'BAD_SCALAR_START' ? !this.takesReserved : code !== 'KEY_OVER_1024_CHARS',
    );
    if (error?.code === 'RESOURCE_EXHAUSTION') {
      throw new TextFault('ERR_TOO_DEEP', 'nested deeper than the YAML parser can follow', source, error.pos[0]);
    }
    if (error) {
      // Some of the package's messages quote the text.
      const offset = Math.min(error.pos[0], source.text.length);
      throw new TextFault('ERR_SYNTAX', error.message, source, offset, `this is not valid YAML (${error.code})`);
    }
    if (second)
      throw new TextFault('ERR_TRAILING_BYTES', 'expected one document, got a second', source, second.range[0]);
    return contents;
  }

  /** `near` places a node that has no text. */
  private lean(node: ParsedNode | null, near: number): Parsed {
    const { source } = this;
    this.budget.checkNodes(++this.count);
    if (!node) return { kind: 'scalar', text: '', bare: true, tag: undefined, source, offset: near };
    const earlier = this.taken.get(node.srcToken);
    const offset = earlier?.offset ?? node.range[0];
    const end = node.range[1];
    if (isAlias(node)) return { kind: 'alias', name: node.source, offset };
    const { tag, anchor: name } = node;
    let content: Parsed;
    if (!isScalar(node)) {
      this.taken.delete(node.srcToken);
      const items = earlier?.items ?? [];
      this.addItems(items, node, earlier !== undefined);
      // An array that grew has room to spare.
      content = { kind: isMap(node) ? 'pairs' : 'items', items: items.slice(), tag, offset };
    } else if (node.type === 'QUOTE_SINGLE' && source.text[offset] === '"') {
      content = { kind: 'quoted', body: source.text.slice(offset + 1, end - 1), tag, offset };
    } else content = { kind: 'scalar', text: node.source, bare: node.type === 'PLAIN', tag, source, offset };
    return name ? { kind: 'anchor', name, content, length: end - offset, offset } : content;
  }

  private addItems(items: Parsed[], collection: ParsedNode, isContinued: boolean): void {
    if (!('items' in collection)) return;
    const [offset] = collection.range;
    const first = isContinued && collection.flow ? 1 : 0;
    if (!isMap(collection)) for (const item of collection.items.slice(first)) items.push(this.lean(item, offset));
    else {
      for (const pair of collection.items.slice(first)) {
        const key = this.lean(pair.key, offset);
        items.push(key, this.lean(pair.value, key.offset));
      }
    }
  }
}

function startOf({ start, key, sep, value }: CST.CollectionItem): number | undefined {
  return (start[0] ?? key ?? sep?.[0] ?? value)?.offset;
}

/** A document of these items alone. A parser ends it, because only then does it tell a flow's elements from keys. */
function closed(batch: Collection, offset: number): CST.Token[] {
  const marker = { type: 'doc-start', offset: 0, indent: 0, source: '---' } as const;
  const lineBreak = { ...marker, type: 'newline', source: '\n' } as const;
  const parser = new Parser();
  parser.offset = offset;
  parser.stack.push({ type: 'document', offset: batch.offset, start: [marker, lineBreak] }, batch);
  if (batch.type !== 'flow-collection') return [...parser.end()];
  batch.end = [];
  return [...parser.next(batch.start.source === '[' ? ']' : '}'), ...parser.end()];
}
