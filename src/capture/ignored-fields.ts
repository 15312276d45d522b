// The fields that a replay leaves out of its comparison, each named by a path such as `lines[*].id`.
import { isList } from '../codec/value-checks.js';
import { invalidArgument } from '../options.js';
import {
  allFields,
  concreteClasses,
  entryFields,
  type Field,
  isMap,
  isRecord,
  type TypeModel,
  typeName,
} from '../schema/model.js';
import { didYouMean } from '../schema/suggest.js';

const EVERY_INDEX = -1;
const PATH = /^\w+(?:\.\w+|\[(?:\d+|\*)\])*$/;
const STEP = /\[(\d+|\*)\]|\w+/g;

/** A field's name, or an index. */
type Step = string | number;
export type FieldPath = readonly Step[];

/** A path that leads to nothing in any of the `types` is a mistake. */
export function fieldPathIn(types: readonly TypeModel[], text: string): FieldPath {
  const refuse = (problem: string) => invalidArgument(`--ignore ${text}: ${problem}`);
  if (!PATH.test(text)) throw refuse("expected a field's path, such as createdAt or lines[*].id");
  const path = Array.from(text.matchAll(STEP), ([name, index]) =>
    index === undefined ? name : index === '*' ? EVERY_INDEX : Number(index),
  );
  let holders = [...new Set(types)];
  for (const step of path) {
    const inner = holders.flatMap((holder) => typesAt(holder, step));
    if (inner.length === 0) throw refuse(absenceOf(step, holders));
    holders = [...new Set(inner)];
  }
  return path;
}

function fieldsOf(type: TypeModel): readonly Field[] {
  if (type.kind === 'class') return concreteClasses(type).flatMap(allFields);
  return isRecord(type) ? type.fields : [];
}

function typesAt(holder: TypeModel, step: Step): TypeModel[] {
  if (isMap(holder)) return step === EVERY_INDEX ? [entryFields(holder)[1].type] : [];
  if (typeof step === 'number') return holder.kind === 'array' ? [holder.element] : [];
  return fieldsOf(holder).flatMap(({ name, type }) => (name === step ? [type] : []));
}

function absenceOf(step: Step, holders: readonly TypeModel[]): string {
  const subject = holders.length === 1 ? typeName(holders[0]) : 'what the service sends';
  if (holders.some(isMap)) return 'a map needs [*], which stands for each of its values';
  if (typeof step === 'number') return `${subject} is no list`;
  if (holders.some(({ kind }) => kind === 'array')) return `a list needs [*] or an index before '${step}'`;
  const names = holders.flatMap(fieldsOf).map(({ name }) => name);
  return `${subject} has no field '${step}'${didYouMean(step, names)}`;
}

/** A copy with nothing at the end of the path. */
export function without(value: unknown, path: FieldPath): unknown {
  if (path.length === 0) return undefined;
  const [step, ...rest] = path;
  if (typeof step === 'number') {
    if (value instanceof Map) return new Map([...value].map(([key, held]) => [key, without(held, rest)]));
    if (!isList(value)) return value;
    return Array.from(value as ArrayLike<unknown>, (element, index) =>
      step === EVERY_INDEX || step === index ? without(element, rest) : element,
    );
  }
  if (typeof value !== 'object' || value === null || !Object.hasOwn(value, step)) return value;
  return { ...value, [step]: without(Reflect.get(value, step), rest) };
}
