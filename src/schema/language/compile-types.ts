// Resolves the types that fields and typedefs name.
import { isUtf8 } from 'node:buffer';
import { brand, SCALARS } from '../brand.js';
import { dependencyOrder } from '../dependency-order.js';
import { type Constraints, type Field, type TypeModel, typeName } from '../model.js';
import { checkChoices } from '../rules/constraints.js';
import { checkDefault, type FieldDraft } from '../rules/fields.js';
import { checkEntry } from '../rules/maps.js';
import type { Fail } from '../rules/members.js';
import { checkNode, findAttribute, namesIn } from './attributes.js';
import { integerDefault, warnOfString } from './c-values.js';
import { compileConstraints } from './compile-constraints.js';
import type { Constants } from './constants.js';
import { failAtDefault } from './habits.js';
import { circleEdge, type Entry, type Scope } from './scope.js';
import type { Constant, FieldNode, Name, Node, TypeUse } from './syntax.js';

/** A type with what a typedef passes on. */
interface Resolved extends Pick<Field, 'type' | 'optional' | 'constraints'> {
  readonly isReference: boolean;
}

export interface ResolvedField extends FieldDraft {
  readonly isReference: boolean;
}

const DATA_KINDS = ['struct', 'union', 'class', 'enum', 'typedef'] as const;
const BUILT_IN = new Map<string, TypeModel>(
  Object.entries(SCALARS).filter(([name]) => name !== 'int128' && name !== 'float'),
);

/** Each use of a typedef copies its lists, so without a bound a short file could ask for any amount of work. */
const MAX_PASSED_ON_CHARACTERS = 2 ** 25;

function listedCharacters({ allow, disallow, patterns = [] }: Constraints): number {
  const texts = [...(allow ?? disallow ?? []), ...patterns.map(({ source }) => source)];
  return texts.reduce((sum, text) => sum + text.length, 0);
}

function plain(type: TypeModel): Resolved {
  return { type, optional: false, constraints: {}, isReference: false };
}

export class Types {
  private readonly resolved = new Map<Entry, Resolved>();
  private readonly lateChecks: (() => void)[] = [];
  private passedOnCharacters = 0;

  constructor(private readonly constants: Constants) {}

  /** Makes a type known. A record may get its fields later. */
  declare(entry: Entry, type: TypeModel): void {
    this.resolved.set(entry, plain(type));
  }

  of(entry: Entry): Resolved {
    return this.resolved.get(entry) as Resolved;
  }

  /** Call once every enum and record is declared. */
  resolveTypedefs(typedefs: readonly Entry<'typedef'>[]): void {
    const edgesOf = ({ node, scope }: Entry<'typedef'>) => {
      const target = BUILT_IN.has(node.type.text) ? undefined : this.find(node, scope);
      if (target?.node.kind !== 'typedef') return [];
      return [circleEdge(target as Entry<'typedef'>, scope.source, node.type, 'the typedef is defined by itself')];
    };
    for (const entry of dependencyOrder(typedefs, edgesOf)) {
      this.resolved.set(entry, this.constrained(entry.node, entry.scope));
    }
  }

  /** The type that a name stands for, where `?`, `[]` and `&` have no meaning. */
  named(name: Name, scope: Scope): TypeModel {
    const { type, optional } = this.use({ type: name, modifier: undefined }, scope);
    return optional ? scope.source.fail(name.position, `'${name.text}' is optional, which only a field can be`) : type;
  }

  field(node: FieldNode, scope: Scope): ResolvedField {
    const { source } = scope;
    const { doc } = checkNode(source, node, 'field');
    const resolved = this.constrained(node, scope);
    return {
      name: node.name.text,
      tag: node.tag,
      ...resolved,
      default:
        node.default &&
        checkDefault(resolved, this.defaultOf(node.default, resolved.type, scope), failAtDefault(node.default, source)),
      ...(findAttribute(node, 'private') && { private: true }),
      ...(doc && { doc }),
      fail: source.failAt(node.name),
    };
  }

  /** Call once every record has its fields. */
  checkAgainstRecords(): void {
    for (const check of this.lateChecks) check();
  }

  private find({ type, modifier }: TypeUse, scope: Scope): Entry {
    return scope.find(type, DATA_KINDS, { loose: modifier !== undefined, builtIn: BUILT_IN.keys() });
  }

  private use(use: TypeUse, scope: Scope): Resolved {
    const builtIn = BUILT_IN.get(use.type.text);
    const base = builtIn ? plain(builtIn) : this.of(this.find(use, scope));
    const { type } = base;
    if (use.modifier === undefined) return base;
    const fail = scope.source.failAt(use.type);
    if (base.optional || base.isReference || type.kind === 'array') {
      fail(`'${use.type.text}' is already optional, repeated or a reference, so it cannot take '${use.modifier}'`);
    }
    if (use.modifier === '?') return { ...base, optional: true };
    if (use.modifier === '[]') {
      return type.kind === 'void'
        ? fail('void cannot be repeated')
        : { ...base, type: brand({ kind: 'array', element: type }) };
    }
    if (type.kind !== 'struct' && type.kind !== 'union')
      fail(`'&' applies to structs and unions, not to ${typeName(type)}`);
    return { ...base, isReference: true };
  }

  private constrained(node: Node & TypeUse, scope: Scope): Resolved {
    const base = this.use(node, scope);
    this.passedOnCharacters += listedCharacters(base.constraints);
    if (this.passedOnCharacters > MAX_PASSED_ON_CHARACTERS) {
      const problem = `typedefs pass on more than ${MAX_PASSED_ON_CHARACTERS} characters of @allow, @disallow and @pattern`;
      scope.source.fail(node.type.position, problem);
    }
    for (const attribute of node.attributes) {
      if (attribute.name !== 'allow' && attribute.name !== 'disallow') continue;
      for (const name of namesIn(attribute)) {
        this.lateChecks.push(() =>
          checkChoices(base.type, [name.text], ({ fields }) => fields, scope.source.failAt(name)),
        );
      }
    }
    const type = this.asMapIfMarked(base.type, node, scope);
    return { ...base, type, constraints: compileConstraints(base, node, scope, this.constants) };
  }

  private asMapIfMarked(type: TypeModel, node: Node, scope: Scope): TypeModel {
    const mark = findAttribute(node, 'tagwire:map');
    if (!mark || mark.value === 'false') return type;
    const fail: Fail = scope.source.failAt(mark);
    if (mark.value !== 'true') fail('tagwire:map takes true or false');
    if (type.kind !== 'array' || type.element.kind !== 'struct') {
      fail(`tagwire:map applies to a list of structs, not to ${typeName(type)}`);
    }
    const { element } = type;
    this.lateChecks.push(() => checkEntry(element.fields, fail));
    return brand({ kind: 'array', element, map: true });
  }

  private defaultOf(constant: Constant, type: TypeModel, scope: Scope): unknown {
    const value = this.constants.evaluate(constant, scope, (computed) => integerDefault(computed, type));
    if (constant.kind === 'string') warnOfString(constant, scope.source);
    if (type.kind === 'bool' && (value === 0n || value === 1n)) return value === 1n;
    const fail = scope.source.failAt(constant);
    if (typeof value === 'number' && type.kind !== 'double')
      fail(`a field of type ${typeName(type)} cannot default to a double`);
    if (typeof value !== 'object' || type.kind === 'bytes') return value;
    if (type.kind === 'enum')
      fail(`the default of an enum is a constant, without quotes and with the enum's name in front`);
    return isUtf8(value) ? value.toString() : fail('the string is not UTF-8; only a bytes field can hold it');
  }
}
