// Finds what a name refers to, and keeps track of which package needs which.
import { dependencyOrder, type Edge, showCircle } from '../dependency-order.js';
import type { Declared } from '../model.js';
import { didYouMean } from '../suggest.js';
import { checkNode } from './attributes.js';
import type { Source } from './source.js';
import { type Declaration, type FileNode, type Name, splitName } from './syntax.js';

/** Other languages' names, for which the nearest spelling would be a type of the wrong size. */
const FOREIGN_TYPES = new Map(
  Object.entries({
    number: 'double',
    int8: 'byte',
    int16: 'short',
    int32: 'int',
    int64: 'long',
    uint8: 'ubyte',
    uint16: 'ushort',
    uint32: 'uint',
    uint64: 'ulong',
    sint32: 'int',
    sint64: 'long',
    fixed32: 'uint',
    fixed64: 'ulong',
    sfixed32: 'int',
    sfixed64: 'long',
    float: 'double',
    boolean: 'bool',
  }),
);

type Kind = Declaration['kind'];
type NodeOf<Wanted, Candidate = Declaration> = Candidate extends { kind: infer Own }
  ? Wanted extends Own
    ? Candidate
    : never
  : never;

/** A declaration, with its full name and its package. */
export interface Entry<Wanted extends Kind = Kind> {
  readonly name: string;
  readonly node: NodeOf<Wanted>;
  readonly scope: Scope;
  readonly declared: Declared;
}

/** A type, an interface and a module may all have the same name. */
function spaceOf(kind: Kind): 'type' | 'interface' | 'module' {
  if (kind === 'interface' || kind === 'snmpIface') return 'interface';
  return kind === 'module' ? kind : 'type';
}

/** The declarations of one package. */
export class Scope {
  readonly name: string;
  readonly source: Source;
  private readonly spaces = {
    type: new Map<string, Entry>(),
    interface: new Map<string, Entry>(),
    module: new Map<string, Entry>(),
  };
  private readonly needs = new Map<Scope, Name>();

  constructor(
    readonly file: FileNode,
    private readonly packages: ReadonlyMap<string, Scope>,
  ) {
    this.name = file.package.text;
    this.source = file.source;
    for (const node of file.declarations) {
      const space = this.spaces[spaceOf(node.kind)];
      const name = `${this.name}.${node.name.text}`;
      const declared = { name, ...checkNode(this.source, node, node.kind) };
      const rival = space.get(node.name.text)?.node.name;
      if (rival)
        this.source.fail(
          node.name.position,
          `'${rival.text}' is already declared at ${this.source.place(rival.position)}`,
        );
      space.set(node.name.text, { name, node, scope: this, declared });
    }
  }

  /** The declarations of some kinds, which all belong to one name space. */
  entries<Wanted extends Kind>(...kinds: Wanted[]): Entry<Wanted>[] {
    const all = [...this.spaces[spaceOf(kinds[0])].values()];
    return all.filter(({ node }) => (kinds as Kind[]).includes(node.kind)) as Entry<Wanted>[];
  }

  /** The packages that this one mentions. */
  imports(): Scope[] {
    return [...this.file.imports.keys()].flatMap((name) => this.packages.get(name) ?? []);
  }

  /**
   * Finds a declaration of one of the kinds. Two packages may mention each other as long as one of them does so only
   * loosely: behind `?`, `[]` or `&`.
   */
  find<Wanted extends Kind>(
    name: Name,
    kinds: readonly Wanted[],
    options: { loose?: boolean; builtIn?: Iterable<string> } = {},
  ): Entry<Wanted> {
    const { packageName, shortName } = splitName(name.text);
    const scope = this.packages.get(packageName ?? this.name) ?? this;
    const space = spaceOf(kinds[0]);
    const entry = scope.spaces[space].get(shortName);
    const fail = this.source.failAt(name);
    if (!entry)
      return fail(`unknown ${space} '${name.text}'${this.hint(name.text, scope, space, options.builtIn ?? [])}`);
    if (!(kinds as readonly Kind[]).includes(entry.node.kind)) {
      fail(`'${name.text}' is declared as ${entry.node.kind}; expected ${kinds.join(' or ')}`);
    }
    if (scope !== this && !options.loose && !this.needs.has(scope)) this.needs.set(scope, name);
    return entry as Entry<Wanted>;
  }

  private hint(name: string, scope: Scope, space: keyof Scope['spaces'], builtIn: Iterable<string>): string {
    const home = [...this.packages.values()].find((other) => other.spaces[space].has(name));
    if (home) return `; did you mean '${home.name}.${name}'?`;
    const own = FOREIGN_TYPES.get(name.toLowerCase().replace(/_t$/, ''));
    if (own && [...builtIn].includes(own)) return `; did you mean '${own}'?`;
    const { packageName, shortName } = splitName(name);
    return didYouMean(shortName, [...scope.spaces[space].keys(), ...(packageName ? [] : builtIn)]);
  }

  /** Call once every name has been looked up. */
  static refuseCircles(scopes: readonly Scope[]): void {
    dependencyOrder(scopes, (scope) =>
      [...scope.needs].map(([to, mention]) =>
        circleEdge(to, scope.source, mention, 'packages depend on each other in a circle'),
      ),
    );
  }
}

/** A dependency that is an error, at `mention`, if it closes a circle. */
export function circleEdge<Node extends { name: string }>(
  to: Node,
  source: Source,
  mention: Name,
  problem: string,
): Edge<Node> {
  return { to, onCircle: (circle) => source.fail(mention.position, `${problem}: ${showCircle(circle)}`) };
}
