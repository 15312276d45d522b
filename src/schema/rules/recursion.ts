import { dependencyOrder, showCircle } from '../dependency-order.js';
import { type Field, isMandatory, isRecord, type RecordType } from '../model.js';
import type { FieldsOf } from './fields.js';
import type { Fail } from './members.js';

const finite = new WeakSet<RecordType>();

/** Refuses a struct or class that must contain itself, since no value could be written for it. */
export function checkFinite(
  types: Iterable<RecordType>,
  fieldsOf: FieldsOf,
  failAt: (field: Field | undefined, owner: RecordType) => Fail,
): void {
  const edge = (owner: RecordType, to: RecordType, field?: Field) => ({
    to,
    onCircle: (circle: readonly RecordType[]) =>
      failAt(field, owner)(`${to.name} must contain itself (${showCircle(circle)}); make a field optional or repeated`),
  });
  const edgesOf = (type: RecordType) => {
    if (type.kind === 'union') return [];
    const edges = fieldsOf(type).flatMap((field) =>
      isMandatory(field) && isRecord(field.type) ? [edge(type, field.type, field)] : [],
    );
    return type.kind === 'class' && type.parent ? [edge(type, type.parent), ...edges] : edges;
  };
  dependencyOrder(types, edgesOf, finite);
}
