// What generated modules call things. No schema's name holds a `$`, and each name of our own does.
import { posix } from 'node:path';
import type { Package } from '../language/package.js';
import type { Declared } from '../model.js';
import { literal } from './syntax.js';

interface Export {
  readonly packageName: string;
  readonly name: string;
}

type Exports = ReadonlyMap<Declared, Export>;

/** A nested type is `Outer_Inner`. What has the name of an earlier declaration gets a suffix. */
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

  constructor(
    private readonly packageName: string,
    private readonly exports: Exports,
  ) {}

  exportOf(declared: Declared): Export {
    return this.exports.get(declared) as Export;
  }

  reference(declared: Declared): string {
    const { packageName, name } = this.exportOf(declared);
    if (packageName === this.packageName) return localName(name);
    this.imported.add(packageName);
    return `${aliasOf(packageName)}.${name}`;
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
