import { PackError } from '../../codec/errors.js';
import { invalidArgument } from '../../options.js';
import { type Header, packHeader } from '../../rpc/header.js';

// What does not parse stays text, for the packer to refuse by name.
const text = (value: string) => value;
const integer = (value: string) => (/^-?\d+$/.test(value) ? BigInt(value) : value);

const FIELDS: Record<keyof Header, (value: string) => unknown> = {
  login: text,
  password: text,
  kind: text,
  payload: (value) => (/^-?\d+$/.test(value) ? Number(value) : value),
  host: text,
  group: text,
  source: text,
  workspaceId: integer,
  dealias: (value) => (value === 'true' || value === 'false' ? value === 'true' : value),
};

/** Packs the ic header that `--header NAME=VALUE` describes. */
export function headerFrom(given: Readonly<Record<string, string>>): Uint8Array {
  const fields = Object.entries(given).map(([name, value]) => {
    if (Object.hasOwn(FIELDS, name)) return [name, FIELDS[name as keyof Header](value)];
    throw invalidArgument(`--header: there is no field '${name}'; the fields are ${Object.keys(FIELDS).join(', ')}`);
  });
  try {
    return packHeader(Object.fromEntries(fields));
  } catch (error) {
    throw error instanceof PackError ? invalidArgument(`--header: ${error.message}`) : error;
  }
}
