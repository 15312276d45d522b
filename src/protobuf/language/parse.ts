// protobufjs parses each file alone. Names and features are resolved by compile.ts, which knows where each was written.
import { type INamespace, Namespace, parse, Root } from 'protobufjs';
import { messageOf } from '../../errors.js';
import { Source } from '../../schema/language/source.js';
import { placeOfError } from './places.js';

export interface ProtoFile {
  readonly source: Source;
  /** Empty where the file names none. */
  readonly packageName: string;
  readonly imports: readonly string[];
  /** Holds the file's top-level declarations. */
  readonly scope: Namespace;
  /** Adds the file's declarations to a tree of protobufjs's. */
  addTo(root: Root): void;
}

/** The parser drops whatever is named `__proto__`, so it is shown another name of the same length. */
const STAND_IN = '__pr0t0__';

export function declaredName(parsedName: string): string {
  return parsedName === STAND_IN ? '__proto__' : parsedName;
}

function parseInto(root: Root, text: string) {
  return parse(text.replace(/\b__proto__\b/g, STAND_IN), root, { keepCase: true, alternateCommentMode: true });
}

function problemOf(text: string): string | undefined {
  try {
    parseInto(new Root(), text);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

export function parseFile(path: string, text: string): ProtoFile {
  const source = new Source(path, text.replace(/\r\n?/g, '\n'));
  try {
    const { root, package: packageName = '', imports = [], weakImports = [] } = parseInto(new Root(), source.text);
    return {
      source,
      packageName,
      imports: [...imports, ...weakImports],
      scope: root.define(packageName ? packageName.split('.') : []),
      addTo: (other) => parseInto(other, source.text),
    };
  } catch (error) {
    const problem = messageOf(error);
    return source.fail(placeOfError(source, problem, problemOf), reworded(problem));
  }
}

/** One of the files of `google/protobuf` that protobufjs has only as JSON. */
export function fileFromJson(path: string, { nested }: INamespace): ProtoFile {
  const addTo = (root: Root): Namespace => root.addJSON(nested ?? {});
  const scope = addTo(new Root()).lookup('google.protobuf', [Namespace]) as Namespace;
  return { source: new Source(path, ''), packageName: 'google.protobuf', imports: [], scope, addTo };
}

function reworded(problem: string): string {
  if (problem === 'field must be a Field') return 'a group in a oneof is not supported';
  return problem
    .replace(/ \(line \d+\)$/, '')
    .replace(/^illegal [\w ]+ 'null'/, 'the file ends too soon')
    .replace(/^illegal token/, 'unexpected')
    .replace(/\bid (?=-?\d)/, 'number ')
    .replace(/ in (?:Type|Enum|Namespace) \.?/, ' in ');
}
