import { judgedInOrder } from '../dependency-order.js';
import { allFields, type Field, isMandatory, isRecord, type RecordType } from '../model.js';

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

const partsOf = (type: RecordType): readonly Field[] => (type.kind === 'union' ? [] : allFields(type));

/** A mandatory struct or class that is absent is built from nothing, unless something in it is needed. */
const isBuildable = judgedInOrder<RecordType>(
  (type) => partsOf(type).flatMap((field) => (isMandatory(field) && isRecord(field.type) ? [{ to: field.type }] : [])),
  (type) => {
    const isConcrete = type.kind === 'struct' || (type.kind === 'class' && !type.abstract);
    return isConcrete && partsOf(type).every(readsWhenAbsent);
  },
);
