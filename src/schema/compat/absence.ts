import { judgedInOrder } from '../dependency-order.js';
import { type Field, isMandatory, isRecord, type RecordType } from '../model.js';

/** Whether a reader accepts data that lacks the field. */
export function readsWhenAbsent(field: Field): boolean {
  const { type } = field;
  if (type.kind === 'array') return !field.constraints.minOccurs;
  if (!isMandatory(field) || type.kind === 'void') return true;
  return isRecord(type) && isBuildable(type);
}

/** Whether a writer may leave the field out. One that equals its default is, by RPCs and by minimal JSON. */
export function mayBeLeftOut(field: Field): boolean {
  return field.type.kind === 'array' ? !field.constraints.minOccurs : !isMandatory(field) || field.type.kind === 'void';
}

const partsOf = (type: RecordType): readonly Field[] => (type.kind === 'union' ? [] : type.fields);
const parentOf = (type: RecordType): RecordType[] => (type.kind === 'class' && type.parent ? [type.parent] : []);

/** A mandatory struct or class that is absent is built from nothing, unless something in it is needed. */
function isBuildable(type: RecordType): boolean {
  return (type.kind === 'struct' || (type.kind === 'class' && !type.abstract)) && needsNothing(type);
}

const needsNothing: (type: RecordType) => boolean = judgedInOrder<RecordType>(
  (type) => {
    const held = partsOf(type).flatMap((field) => (isMandatory(field) && isRecord(field.type) ? [field.type] : []));
    return [...parentOf(type), ...held].map((to) => ({ to }));
  },
  (type) => parentOf(type).every((parent) => needsNothing(parent)) && partsOf(type).every(readsWhenAbsent),
);
