// The names that expressions can use, and the values of constants.
import { dependencyOrder } from '../dependency-order.js';
import { type Evaluated, evaluateExpression } from '../literals/expression.js';
import { INTEGER_RANGES } from '../model.js';
import { didYouMean } from '../suggest.js';
import type { Scope } from './scope.js';
import type { Constant, Name } from './syntax.js';

interface Definition {
  readonly value: number;
  readonly scope: Scope;
  readonly name: Name;
  /** The spelling that the value has by rights, which nothing else may have. Others work while they are unambiguous. */
  readonly isPrimary: boolean;
}

const WORD = /[A-Za-z_][\w.]*/y;
const BOOLEANS = new Map([
  ['true', 1],
  ['false', 0],
]);

export class Constants {
  private readonly definitions = new Map<string, Definition[]>();
  private readonly reachable = new Map<Scope, ReadonlySet<Scope>>();

  define(spelling: string, definition: Definition): void {
    if (!this.definitions.get(spelling)?.push(definition)) this.definitions.set(spelling, [definition]);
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

  /** A string's bytes, a double, or an expression's integer. */
  evaluate(constant: Constant, scope: Scope): Buffer | number | bigint {
    if (constant.kind !== 'expression') return constant.kind === 'string' ? constant.bytes : constant.value;
    const { source } = scope;
    const { value, end } = evaluateExpression(source.text, constant.position, {
      skipBlanks: (position) => source.skipBlanks(position),
      readName: (position) => this.readName(position, scope),
      fail: source.fail,
    });
    if (end < constant.position + constant.text.length) source.fail(source.skipBlanks(end), 'unknown operator');
    if (value < INTEGER_RANGES.long[0] || value > INTEGER_RANGES.ulong[1]) {
      source.fail(constant.position, `integer overflow: ${value} does not fit in 64 bits`);
    }
    return value;
  }

  integer(constant: Constant, scope: Scope): bigint {
    const value = this.evaluate(constant, scope);
    return typeof value === 'bigint' ? value : scope.source.fail(constant.position, 'expected an integer');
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
    const isVisible = (definition: Definition) =>
      definition.scope === scope || this.visibleFrom(scope).has(definition.scope);
    const [first, second] = this.definitions.get(name.text)?.filter(isVisible) ?? [];
    const fail = scope.source.failAt(name);
    if (second) fail(`'${name.text}' is ambiguous: it is defined at ${placeOf(first)} and at ${placeOf(second)}`);
    if (first) return first.value;
    const known = [...this.definitions]
      .filter(([, definitions]) => definitions.some(isVisible))
      .map(([spelling]) => spelling);
    const prefixed = known.find((spelling) => spelling.endsWith(`_${name.text}`));
    return fail(
      `unknown constant '${name.text}'${prefixed ? `; did you mean '${prefixed}'?` : didYouMean(name.text, [...known, ...BOOLEANS.keys()])}`,
    );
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
