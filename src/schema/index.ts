export type { DocOptions } from './builder/arguments.js';
export type { ClassOptions } from './builder/class.js';
export type { EnumOptions } from './builder/enum.js';
export type { FieldOptions } from './builder/field.js';
export type { ModuleOptions, RpcOptions } from './builder/service.js';
export { t } from './builder/t.js';
export type { Infer, Input, Signatures } from './infer.js';
export { type LoadSchemaOptions, loadSchema, type Schema } from './load-schema.js';
export type {
  ArrayOf,
  BitsOf,
  ClassOf,
  EnumOf,
  FieldOf,
  Interface,
  InterfaceOf,
  MapOf,
  Module,
  ModuleOf,
  ScalarOf,
  StructOf,
  Type,
  UnionOf,
} from './types.js';
