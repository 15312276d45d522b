// What generated modules call things. No name in a schema holds a `$`, so one that we make up with it is free.
import { posix } from 'node:path';
import type { Package } from '../language/package.js';
import type { Declared, InterfaceModel, StructType } from '../model.js';
import { literal } from './syntax.js';

interface Export {
  readonly packageName: string;
  readonly name: string;
}

type Exports = ReadonlyMap<Declared, Export>;

/** The structs that an interface's RPCs declare in place, as in `in (int id)`. */
export function inlineStructs({ name, rpcs }: InterfaceModel): StructType[] {
  return rpcs
    .flatMap((rpc) => [rpc.args, rpc.result, rpc.exception])
    .filter((type): type is StructType => type?.kind === 'struct' && type.name.startsWith(`${name}.`));
}

/**
 * A nested type is `Outer_Inner`, and the inline arguments of an RPC are `Orders$placeArgs`. What has the name of an
 * earlier declaration gets a suffix.
 */
export function nameExports(packages: readonly Package[]): Exports {
  const exports = new Map<Declared, Export>();
  for (const { name: packageName, prefix = `${packageName}.`, types, typedefs, interfaces, modules } of packages) {
    const taken = new Set<string>();
    const add = (declared: Declared, suffix: string) => {
      let name = declared.name.slice(prefix.length).replaceAll('.', '_');
      while (taken.has(name)) name += suffix;
      exports.set(declared, { packageName, name });
      taken.add(name);
    };
    for (const declared of [...types, ...typedefs]) add(declared, '_');
    for (const declared of interfaces) add(declared, '_Interface');
    for (const declared of modules) add(declared, '_Module');
    for (const model of interfaces) {
      for (const struct of inlineStructs(model)) {
        const name = `${exports.get(model)?.name}$${struct.name.slice(model.name.length + 1)}`;
        exports.set(struct, { packageName, name });
      }
    }
  }
  return exports;
}

/** `a/b` for `a.b`. */
export function modulePath(packageName: string): string {
  return packageName.replaceAll('.', '/');
}

/** The names that one generated module uses, and the imports that they need. */
export class Names {
  private readonly imported = new Set<string>();
  private readonly own: ReadonlySet<string>;

  constructor(
    private readonly packageName: string,
    private readonly exports: Exports,
  ) {
    this.own = new Set([...exports.values()].filter((one) => one.packageName === packageName).map(({ name }) => name));
  }

  exportOf(declared: Declared): Export {
    return this.exports.get(declared) as Export;
  }

  /** The name of a declaration, or with a suffix such as `$Input` that of a type which goes with it. */
  reference(declared: Declared, suffix = ''): string {
    const { packageName, name } = this.exportOf(declared);
    if (packageName === this.packageName) return suffix ? name + suffix : localName(name);
    this.imported.add(packageName);
    return `${aliasOf(packageName)}.${name}${suffix}`;
  }

  /** A global type such as `Map`, even where the schema declares one of that name. */
  global(name: string): string {
    return this.own.has(name) ? `globalThis.${name}` : name;
  }

  /** A re-export reads nothing while modules load, so it is safe where they import each other. */
  reExport(declared: Declared, as: string): string {
    const { packageName, name } = this.exportOf(declared);
    if (packageName === this.packageName) return `export { ${localName(name)} as ${as} };`;
    return `export { ${name} as ${as} } from ${this.specifier(packageName)};`;
  }

  /** The export that a declaration needs besides its own, if its constant could not have its name. */
  publicName(declared: Declared): string[] {
    const { name } = this.exportOf(declared);
    return localName(name) === name ? [] : [this.reExport(declared, name)];
  }

  imports(): string[] {
    return [...this.imported].sort().map((name) => `import * as ${aliasOf(name)} from ${this.specifier(name)};`);
  }

  private specifier(packageName: string): string {
    const path = posix.relative(posix.dirname(`/${modulePath(this.packageName)}`), `/${modulePath(packageName)}.js`);
    return literal(path.startsWith('../') ? path : `./${path}`);
  }
}

/**
 * Any other global with a capital may be shadowed, but the compiler keeps `Object` for the CommonJS that it writes. A
 * name without a capital, which a .proto file allows, could be a keyword or one of the module's imports.
 */
function localName(name: string): string {
  return name === 'Object' || !/^[A-Z]/.test(name) ? `${name}$` : name;
}

function aliasOf(packageName: string): string {
  return `$${packageName.replaceAll('.', '$')}`;
}
