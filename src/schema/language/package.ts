import type { Declared, EnumType, InterfaceModel, ModuleModel, RecordType, TypeModel } from '../model.js';
import type { Warning } from './source.js';

export interface Typedef extends Declared {
  readonly type: TypeModel;
}

/** One checked .iop file, or the .proto files of one package. Each list is in declaration order. */
export interface Package {
  readonly name: string;
  /** What the names of its declarations start with. Default: its name and a dot. */
  readonly prefix?: string;
  readonly path: string;
  /** False for a package that was loaded only because another mentions it. */
  readonly isGiven: boolean;
  readonly doc: string | undefined;
  readonly warnings: readonly Warning[];
  readonly types: readonly (EnumType | RecordType)[];
  readonly typedefs: readonly Typedef[];
  readonly interfaces: readonly InterfaceModel[];
  readonly modules: readonly ModuleModel[];
}
