// From parsed files to the type model. Every message starts as a shell, so that fields can refer to any of them.
import { basename } from 'node:path';
import { Enum, type Namespace, Type } from 'protobufjs';
import { brand } from '../../schema/brand.js';
import type { Package } from '../../schema/language/package.js';
import type { EnumType, RecordType, StructType, TypeModel } from '../../schema/model.js';
import { enumNumber, type Fail } from '../../schema/rules/members.js';
import { didYouMean } from '../../schema/suggest.js';
import { origins } from '../origins.js';
import { compileFields, docOf, type MessageContext } from './compile-fields.js';
import { type Features, featuresOf, fileFeatures } from './features.js';
import { declaredName, type ProtoFile } from './parse.js';
import { placeOfDeclaration } from './places.js';

export interface Compiled {
  /** With the types that the files declare. */
  readonly packages: Package[];
  /** The same with the union of each oneof, which a generated module must declare too. */
  readonly withOneofs: Package[];
}

type Declaration = EnumType | RecordType;

class Compiler {
  readonly oneofs = new Set<TypeModel>();
  readonly typesOf = new Map<ProtoFile, Declaration[]>();
  private readonly byName = new Map<string, { type: Declaration; file: ProtoFile }>();
  private readonly fillers: (() => void)[] = [];

  constructor(
    files: readonly ProtoFile[],
    private readonly keepCase: boolean,
  ) {
    for (const file of files) {
      this.typesOf.set(file, []);
      this.declareAll(file, file.scope, []);
    }
    for (const fill of this.fillers) fill();
    for (const { type } of this.byName.values()) origins.set(type, files);
  }

  private declareAll(file: ProtoFile, scope: Namespace, outer: readonly string[], inherited?: Features): void {
    for (const parsed of scope.nestedArray) {
      if (!(parsed instanceof Type || parsed instanceof Enum)) continue;
      const path = [...outer, declaredName(parsed.name)];
      const failAt = (...inner: string[]): Fail => {
        return (message) => file.source.fail(placeOfDeclaration(file.source, [...path, ...inner]), message);
      };
      const name = [file.packageName, ...path].filter(Boolean).join('.');
      const rival = this.byName.get(name);
      if (rival) failAt()(`${name} is also declared in ${rival.file.source.path}`);
      const features = featuresOf(parsed, inherited ?? fileFeatures(parsed, failAt()), failAt());
      const type =
        parsed instanceof Enum
          ? compileEnum(parsed, name, features, failAt)
          : this.shell(file, parsed, { name, features, failAt });
      this.byName.set(name, { type, file });
      this.typesOf.get(file)?.push(type);
      if (parsed instanceof Type) this.declareAll(file, parsed, path, features);
    }
  }

  private shell(
    file: ProtoFile,
    parsed: Type,
    place: Pick<MessageContext, 'name' | 'features' | 'failAt'>,
  ): StructType {
    const type = brand({ kind: 'struct', name: place.name, fields: [], ...docOf(parsed) });
    const find = (name: string, fail: Fail) => this.find(name, place.name, fail);
    this.fillers.push(() => {
      const fields = compileFields(parsed, { ...place, keepCase: this.keepCase, find });
      Object.assign(type, { fields });
      for (const { type: union } of fields.filter(({ protobuf }) => protobuf?.oneof)) {
        this.oneofs.add(union);
        this.typesOf.get(file)?.push(union as RecordType);
      }
    });
    return type;
  }

  /** A name is looked for in the message that uses it, and then outwards. A leading dot starts from the outside. */
  private find(name: string, user: string, fail: Fail): Declaration {
    const scopes = name.startsWith('.') ? [] : user.split('.');
    const wanted = name.split('.').filter(Boolean).map(declaredName);
    for (let depth = scopes.length; depth >= 0; depth--) {
      const found = this.byName.get([...scopes.slice(0, depth), ...wanted].join('.'));
      if (found) return found.type;
    }
    const tails = [...this.byName.keys()].map((known) => known.split('.').slice(-wanted.length).join('.'));
    return fail(
      `unknown type '${name}'${didYouMean(
        name,
        tails.filter((tail) => tail !== name),
      )}`,
    );
  }
}

function compileEnum(parsed: Enum, name: string, features: Features, failAt: MessageContext['failAt']): EnumType {
  const members = Object.entries(parsed.values).map(([key, value]) => ({
    name: declaredName(key),
    value: enumNumber([], value, failAt(key)),
    ...docOf({
      comment: Object.hasOwn(parsed.comments, key) ? parsed.comments[key] : null,
      options: parsed.valuesOptions?.[key],
    }),
  }));
  const strict = features.enum_type === 'CLOSED';
  if (members.length === 0) failAt()('an enum needs at least one value');
  if (!strict && members[0].value !== 0) failAt(members[0].name)('the first value of an open enum must be 0');
  return brand({ kind: 'enum', name, members, strict, ...docOf(parsed) });
}

/** A file with no package gives its own name to one, which is what `gen` calls its module. */
function packageNameOf({ packageName, source }: ProtoFile, files: readonly ProtoFile[]): string {
  let name = basename(source.path)
    .replace(/\.proto$/i, '')
    .replace(/\W/g, '_');
  while (!packageName && (name === '' || files.some((file) => file.packageName === name))) name += '_';
  return packageName || name;
}

export function compile(files: readonly ProtoFile[], given: ReadonlySet<ProtoFile>, keepCase: boolean): Compiled {
  const { typesOf, oneofs } = new Compiler(files, keepCase);
  const packages = new Map<string, Package>();
  for (const [file, types] of typesOf) {
    const name = packageNameOf(file, files);
    const earlier = packages.get(name);
    packages.set(name, {
      name,
      prefix: file.packageName && `${name}.`,
      path: earlier?.path ?? file.source.path,
      isGiven: earlier?.isGiven || given.has(file),
      doc: undefined,
      warnings: [],
      types: [...(earlier?.types ?? []), ...types],
      typedefs: [],
      interfaces: [],
      modules: [],
    });
  }
  const withOneofs = [...packages.values()];
  const declaredIn = (one: Package): Package => ({ ...one, types: one.types.filter((type) => !oneofs.has(type)) });
  return { packages: withOneofs.map(declaredIn), withOneofs };
}
