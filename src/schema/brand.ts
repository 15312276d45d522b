// Marks the objects that `t` and `loadSchema` make, so that a look-alike is refused before a codec walks it.
import type { InterfaceModel, ModuleModel, ScalarKind, TypeModel } from './model.js';
import type { Interface, Module, ScalarOf, Type } from './types.js';

// A registered symbol, because generated modules may have been built against another copy of the package.
const BRAND = Symbol.for('tagwire.brand');

export function brand<const Model extends TypeModel | InterfaceModel | ModuleModel>(model: Model): Model {
  const family = model.kind === 'interface' || model.kind === 'module' ? model.kind : 'type';
  return Object.defineProperty(model, BRAND, { value: family });
}

function familyOf(value: unknown): unknown {
  return (value as { [BRAND]?: string } | null | undefined)?.[BRAND];
}

export function isType(value: unknown): value is Type {
  return familyOf(value) === 'type';
}

export function isInterface(value: unknown): value is Interface {
  return familyOf(value) === 'interface';
}

export function isModule(value: unknown): value is Module {
  return familyOf(value) === 'module';
}

const INTEGERS = ['byte', 'ubyte', 'short', 'ushort', 'int', 'uint', 'long', 'ulong', 'int128'] as const;
const KINDS = [...INTEGERS, 'bool', 'float', 'double', 'string', 'xml', 'bytes', 'void'] as const;

/** The one object of each scalar type. */
export const SCALARS = Object.fromEntries(KINDS.map((kind) => [kind, Object.freeze(brand({ kind }))])) as {
  readonly [Kind in ScalarKind]: ScalarOf<Kind>;
};
