// What the parser makes of a file. A `position` is an offset into its text.
import type { Clause } from '../rules/services.js';
import type { Source } from './source.js';

export interface Name {
  readonly text: string;
  readonly position: number;
}

/** An expression is only delimited here: it may name the enum values of packages that are not read yet. */
export type Constant = { readonly position: number } & (
  | { readonly kind: 'string'; readonly bytes: Buffer; readonly text: string }
  | { readonly kind: 'double'; readonly value: number }
  | { readonly kind: 'expression'; readonly text: string }
);

export interface Attribute {
  /** A free-form attribute has a colon in its name. */
  readonly name: string;
  readonly position: number;
  readonly args: readonly Constant[];
  /** The value of a free-form attribute, as written. */
  readonly value?: string;
}

export interface Node {
  readonly name: Name;
  readonly attributes: readonly Attribute[];
  readonly doc: string | undefined;
}

export interface TaggedNode extends Node {
  readonly tag: number | undefined;
}

export interface TypeUse {
  readonly type: Name;
  readonly modifier: '?' | '[]' | '&' | undefined;
}

export interface FieldNode extends TaggedNode, TypeUse {
  readonly isStatic: boolean;
  readonly default: Constant | undefined;
}

export interface EnumValueNode extends Node {
  readonly value: Constant | undefined;
}

interface EnumNode extends Node {
  readonly kind: 'enum';
  readonly values: readonly EnumValueNode[];
}

interface TypedefNode extends Node, TypeUse {
  readonly kind: 'typedef';
}

/** The `: id : Parent` of a class or an SNMP declaration. */
export interface Heritage {
  readonly id: number;
  readonly parent: Name | undefined;
}

interface RecordNode extends Node, Heritage {
  readonly kind: 'struct' | 'union' | 'class' | 'snmpObj' | 'snmpTbl';
  readonly abstract: boolean;
  readonly local: boolean;
  readonly fields: readonly FieldNode[];
}

export type Payload = { readonly position: number } & (
  | { readonly kind: 'type'; readonly type: Name }
  | { readonly kind: 'fields'; readonly fields: readonly FieldNode[] }
  // The arguments of an SNMP notification: names of fields declared elsewhere.
  | { readonly kind: 'names'; readonly names: readonly Name[] }
);

export interface RpcNode extends TaggedNode {
  readonly clauses: Partial<Record<Clause, Payload>>;
}

interface InterfaceNode extends Node, Heritage {
  readonly kind: 'interface' | 'snmpIface';
  readonly rpcs: readonly RpcNode[];
}

export interface MemberNode extends TaggedNode {
  readonly interface: Name;
}

interface ModuleNode extends Node {
  readonly kind: 'module';
  readonly parents: readonly Name[];
  readonly members: readonly MemberNode[];
}

export type Declaration = EnumNode | TypedefNode | RecordNode | InterfaceNode | ModuleNode;

export interface FileNode {
  readonly source: Source;
  readonly package: Name;
  readonly doc: string | undefined;
  readonly declarations: readonly Declaration[];
  /** Each other package that the file mentions, at its first mention. */
  readonly imports: ReadonlyMap<string, Name>;
}

/** Splits `a.b.Type`. The package is undefined for a name without a dot. */
export function splitName(name: string): { packageName: string | undefined; shortName: string } {
  const dot = name.lastIndexOf('.');
  return { packageName: dot < 0 ? undefined : name.slice(0, dot), shortName: name.slice(dot + 1) };
}
