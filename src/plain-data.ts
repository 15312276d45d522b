import { types } from 'node:util';

/** Deeper than any log is read, and well within the stack. */
const MAX_DEPTH = 200;

/** A copy of `value` that `JSON.stringify` cannot fail on. Bigints become decimal strings, and bytes base64. */
export function toPlainData(value: unknown, holders: object[] = []): unknown {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null) return value;
  if (holders.includes(value)) return '[circular]';
  if (holders.length >= MAX_DEPTH) return '[too deep]';
  holders.push(value);
  try {
    return copyOf(value, (part) => toPlainData(part, holders));
  } catch {
    return '[unreadable]';
  } finally {
    holders.pop();
  }
}

function copyOf(value: object, copy: (part: unknown) => unknown): unknown {
  if (ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array') {
    return Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64');
  }
  // Its own toJSON would start again, and so never see a circle.
  if (types.isNativeError(value)) return copy(Object.assign({ name: value.name, message: value.message }, value));
  if ('toJSON' in value && typeof value.toJSON === 'function') return copy(value.toJSON());
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, copy);
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, copy(part)]));
}
