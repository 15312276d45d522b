// The names that expressions can use, and the values of constants.
import { dependencyOrder } from '../dependency-order.js';
import { type Evaluated, type ExpressionSyntax, evaluateExpression } from '../literals/expression.js';
import { didYouMean } from '../suggest.js';
import { evaluateAsC } from './c-arithmetic.js';
import type { Computed } from './c-values.js';
import type { Scope } from './scope.js';
import type { Constant, Name } from './syntax.js';

interface Definition {
  readonly value: number;
  readonly scope: Scope;
  readonly name: Name;
  /** Whether this is the value's main spelling. Two main spellings may not clash, and one wins over any other. */
  readonly isPrimary: boolean;
}

/** A definition that a package can see. C knows it once it has read that package's file up to `knownAt`. */
interface Candidate extends Definition {
  readonly knownAt: number;
}

/** Of the definitions of one spelling: the one that C meets first, the next, and the primary one. */
type Candidates = Partial<Record<'first' | 'second' | 'primary', Candidate>>;

const WORD = /[A-Za-z_][\w.]*/y;
const BOOLEANS = new Map([
  ['true', 1],
  ['false', 0],
]);

export class Constants {
  private readonly definitions = new Map<string, Definition[]>();
  private readonly candidates = new Map<string, Candidates>();
  private readonly reachable = new Map<Scope, ReadonlySet<Scope>>();

  define(spelling: string, definition: Definition): void {
    if (!this.definitions.get(spelling)?.push(definition)) this.definitions.set(spelling, [definition]);
    this.candidates.delete(`${definition.scope.name} ${spelling}`);
  }

  /** Refuses two values of one spelling if some package can see both. */
  refuseClashes(scopes: readonly Scope[]): void {
    const imported = new Set(scopes.flatMap((scope) => scope.imports()));
    const covered = new Set<Scope>();
    const contested = [...this.definitions].filter(([, definitions]) => definitions.length > 1);
    if (contested.length === 0) return;
    const byScope = new Map<Scope, [string, Definition][]>(scopes.map((scope) => [scope, []]));
    for (const [spelling, definitions] of contested) {
      for (const definition of definitions)
        if (definition.isPrimary) byScope.get(definition.scope)?.push([spelling, definition]);
    }
    // A package sees all that its imports see, so those that nothing imports settle most of the others.
    for (const viewer of [...scopes.filter((scope) => !imported.has(scope)), ...imported]) {
      if (covered.has(viewer)) continue;
      const visible = [...this.visibleFrom(viewer)];
      for (const scope of visible) covered.add(scope);
      refuseRepeats(visible.flatMap((scope) => byScope.get(scope) ?? []));
    }
  }

  /** A string's bytes, a double, or the integer that `choose` takes from an expression's two readings. */
  evaluate(constant: Constant, scope: Scope, choose: (computed: Computed) => bigint): Buffer | number | bigint {
    if (constant.kind !== 'expression') return constant.kind === 'string' ? constant.bytes : constant.value;
    const { source } = scope;
    const syntax: ExpressionSyntax = {
      skipBlanks: (position) => source.skipBlanks(position),
      readName: (position) => this.readName(position, scope),
      fail: source.fail,
    };
    const { value, end } = evaluateExpression(source.text, constant.position, syntax);
    if (end < constant.position + constant.text.length) source.fail(source.skipBlanks(end), 'unknown operator');
    return choose({ exact: value, inC: evaluateAsC(source.text, constant.position, syntax), source, constant });
  }

  private readName(position: number, scope: Scope): Evaluated | undefined {
    WORD.lastIndex = position;
    const word = WORD.exec(scope.source.text)?.[0];
    if (word === undefined) return undefined;
    return {
      value: BigInt(BOOLEANS.get(word) ?? this.lookUp({ text: word, position }, scope)),
      end: position + word.length,
    };
  }

  private lookUp(name: Name, scope: Scope): number {
    const { first, second, primary } = this.candidatesFor(name.text, scope);
    if (!first)
      return scope.source.fail(name.position, `unknown constant '${name.text}'${this.hint(name.text, scope)}`);
    if (!second) return first.value;
    const hasCome = ({ knownAt }: Candidate) => knownAt < name.position;
    const chosen = primary && (hasCome(primary) || !hasCome(first)) ? primary : first;
    const other = chosen === first ? second : first;
    scope.source.warn(
      name.position,
      `'${name.text}' is ambiguous: it is read as the value at ${placeOf(chosen)}, not the one at ${placeOf(other)}`,
    );
    return chosen.value;
  }

  private candidatesFor(spelling: string, scope: Scope): Candidates {
    const key = `${scope.name} ${spelling}`;
    const known = this.candidates.get(key);
    if (known) return known;
    const visible = (this.definitions.get(spelling) ?? []).filter((definition) => this.sees(scope, definition.scope));
    const all = visible
      .map((definition) => ({ ...definition, knownAt: visible.length > 1 ? this.knownAt(definition, scope) : 0 }))
      .sort((one, other) => one.knownAt - other.knownAt);
    const candidates = { first: all[0], second: all[1], primary: all.find(({ isPrimary }) => isPrimary) };
    this.candidates.set(key, candidates);
    return candidates;
  }

  /** C reads another package, and all that it mentions, at its first mention. */
  private knownAt(definition: Definition, scope: Scope): number {
    if (definition.scope === scope) return definition.name.position;
    const through = scope.imports().find((imported) => this.sees(imported, definition.scope));
    return scope.file.imports.get(through?.name ?? '')?.position ?? 0;
  }

  private hint(name: string, scope: Scope): string {
    const known = [...this.definitions]
      .filter(([, definitions]) => definitions.some((definition) => this.sees(scope, definition.scope)))
      .map(([spelling]) => spelling);
    const prefixed = known.find((spelling) => spelling.endsWith(`_${name}`));
    return prefixed ? `; did you mean '${prefixed}'?` : didYouMean(name, [...known, ...BOOLEANS.keys()]);
  }

  private sees(viewer: Scope, other: Scope): boolean {
    return other === viewer || viewer.file.imports.has(other.name) || this.visibleFrom(viewer).has(other);
  }

  private visibleFrom(scope: Scope): ReadonlySet<Scope> {
    const visible = this.reachable.get(scope) ?? new Set(importsFirst([scope]));
    this.reachable.set(scope, visible);
    return visible;
  }
}

/** The packages and all that they mention, each after its imports as far as circles allow. */
export function importsFirst(scopes: readonly Scope[]): Scope[] {
  return dependencyOrder(scopes, (scope) => scope.imports().map((to) => ({ to })));
}

function placeOf({ scope, name }: Definition): string {
  return scope.source.place(name.position);
}

function refuseRepeats(definitions: readonly [string, Definition][]): void {
  const seen = new Map<string, Definition>();
  for (const [spelling, definition] of definitions) {
    const rival = seen.get(spelling);
    if (rival) {
      const problem = `the constant ${spelling} is already defined at ${placeOf(rival)}; rename one, or give its enum a @prefix`;
      definition.scope.source.fail(definition.name.position, problem);
    }
    seen.set(spelling, definition);
  }
}
