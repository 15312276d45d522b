// What people write out of habit from .proto files and other languages, and how a .iop file says it.
import type { Fail } from '../rules/members.js';
import type { Source } from './source.js';
import type { Constant } from './syntax.js';
import type { Tokens } from './tokens.js';

type Hints = ReadonlyMap<string, string>;

const hints = (table: Record<string, string>): Hints => new Map(Object.entries(table));

const OPTIONAL = "an optional field has '?' after its type, as in 'int? count;'";
const REPEATED = "a repeated field has '[]' after its type, as in 'int[] counts;'";
const MAP = "a map is a marked list of structs with a key and a value, as in '@(tagwire:map, true) Entry[] entries;'";
const OPTION = "there are no options; attributes stand before what they describe, as in '@deprecated'";
const EXTEND = "there are no extensions; use a class, as in 'class Child : 1 : Parent { ... };'";
const VERSION = "a .iop file names no version, and starts with 'package NAME;'";
const COMMA = 'each value of an enum ends with a comma';
const NESTED = 'declarations do not nest; move this one to the top level';

export const DECLARATION_HINTS = hints({
  syntax: VERSION,
  edition: VERSION,
  import: "there are no imports; a full name such as 'other.Type' loads other.iop",
  option: OPTION,
  message: "a message is a struct, as in 'struct Name { int id; };'",
  service: "a service is an interface, as in 'interface Name { get in Request out Reply; };'",
  extend: EXTEND,
});

/** No type can have one of these names, since a declared one starts with a capital. */
export const FIELD_HINTS = hints({
  optional: OPTIONAL,
  repeated: REPEATED,
  required: "a field is mandatory unless its type has '?' or '[]', so leave the word out",
  map: MAP,
  oneof: "declare a union, as in 'union Choice { int a; string b; };', and give the field that type",
  reserved: "tags are not reserved; to skip one, give the next field its own, as in '3: int count;'",
  option: OPTION,
  extensions: EXTEND,
  extend: EXTEND,
  stream: `a stream is marked before its RPC, as in '@(tagwire:stream, "out") watch in Query out Tick;'`,
  message: NESTED,
  struct: NESTED,
  union: NESTED,
  enum: NESTED,
});

export const AFTER_FIELD_HINTS = hints({ '[': `${REPEATED}; attributes stand before the field`, '?': OPTIONAL });
export const AFTER_ENUM_VALUE_HINTS = hints({ ';': COMMA, '}': `${COMMA}, the last one too`, '[': OPTION });
export const AFTER_RPC_HINTS = hints({
  throws: "the word is 'throw'",
  '[': "an RPC takes and gives one value, so make the list a field, as in 'out (Item[] items)'",
});
export const RPC_HINT = "an RPC is written 'get in Request out Reply;'";

/** Refuses the next token if it is one of the habits. */
export function refuseHabit({ next, source }: Tokens, habits: Hints): void {
  const hint = habits.get(next.text);
  if (hint) source.fail(next.position, `unexpected '${next.text}': ${hint}`);
}

/** For a type that is followed by `<`. */
export function genericHint(name: string): string {
  if (/map|dict|record/i.test(name)) return MAP;
  return /option|maybe|nullable/i.test(name) ? OPTIONAL : REPEATED;
}

/** Where a small number is refused as a default, it was probably meant as the field's tag. */
export function failAtDefault(constant: Constant, source: Source): Fail {
  const tag = constant.kind === 'expression' && /^[1-9]\d?$/.test(constant.text) ? constant.text : undefined;
  const hint = tag ? `; '=' gives a default, and a tag stands in front, as in '${tag}: string name;'` : '';
  return (message) => source.fail(constant.position, message + hint);
}
