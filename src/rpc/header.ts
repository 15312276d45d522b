// The ic header, which a query may carry before its arguments.
import type { Codec, CodecOptions } from '../codec/codec.js';
import { iopCodec } from '../codec/iop-codec.js';
import { isBytes } from '../codec/value-checks.js';
import { describeValue } from '../errors.js';
import { invalidArgument } from '../options.js';
import { t } from '../schema/builder/t.js';
import { didYouMean } from '../schema/suggest.js';
import type { Type } from '../schema/types.js';
import { protocolError } from './errors.js';
import { discretionOf } from './methods.js';

/**
 * The simple header of ichannel, the protocol of Intersec's C daemons. The caller may put anything in it, and tagwire
 * acts on none of it. Between tagwire processes, `metadata` is simpler.
 */
export interface Header {
  /** The name of the user that the call is made for. */
  login?: string;
  /** That user's password. Without TLS it travels in plain text. */
  password?: string;
  /** What kind of caller this is, in the application's own words. */
  kind?: string;
  /** A size in bytes. If the caller gives none, the handler sees the packed size of the call. */
  payload?: number;
  /** Where the call comes from. If the caller gives none, the handler sees the peer's address. */
  host?: string;
  /** The caller's group, in the application's own words. */
  group?: string;
  /** What the call originates from, in the application's own words. */
  source?: string;
  /** The workspace that the call is for, as an unsigned 64-bit number. */
  workspaceId?: bigint;
  /** A flag for C daemons. tagwire only passes it on. */
  dealias?: boolean;
}

interface Hdr {
  simple?: Header;
  routing?: { originalHdr?: Hdr };
}

const text = t.optional(t.string);
const FIELDS = {
  login: text,
  password: text,
  kind: text,
  payload: t.field(t.int, { default: -1 }),
  host: text,
  group: text,
  source: text,
  workspaceId: t.optional(t.ulong),
  dealias: t.optional(t.bool),
};

const codecs = new Map<CodecOptions, Codec<Hdr>>();

function codecFor(options: CodecOptions | undefined): Codec<Hdr> {
  const wanted = discretionOf(options);
  if (!codecs.has(wanted)) codecs.set(wanted, makeCodec(wanted));
  return codecs.get(wanted) as Codec<Hdr>;
}

function makeCodec(options: CodecOptions): Codec<Hdr> {
  const simple = t.struct('ic.SimpleHdr', FIELDS);
  // A route's class is the application's own, so all but the original header is skipped.
  const routing: Type = t.struct('ic.RoutingHdr', () => ({ originalHdr: t.field(t.optional(union), { tag: 5 }) }));
  const union: Type = t.union('ic.Hdr', { simple, routing });
  return iopCodec(union, options);
}

/** Bytes are taken to be a packed `ic.Hdr`. */
export function packHeader(header: Header | Uint8Array, options?: CodecOptions): Uint8Array {
  const codec = codecFor(options);
  if (isBytes(header)) {
    codec.unpack(header);
    return header;
  }
  const unknown = Object.keys(header).find((name) => !Object.hasOwn(FIELDS, name));
  if (unknown === undefined) return codec.pack({ simple: header });
  throw invalidArgument(`header: unknown field ${describeValue(unknown)}${didYouMean(unknown, Object.keys(FIELDS))}`);
}

/** The header is one block field: a byte with its wire type, a length of 1, 2 or 4 bytes, and that many more. */
export function headerSize(payload: Buffer): number {
  const lengthBytes = 1 << (payload[0] >> 5);
  const size = lengthBytes <= 4 && lengthBytes < payload.length && 1 + lengthBytes + payload.readUIntLE(1, lengthBytes);
  if (!size || size > payload.length) throw protocolError("a query's ic header does not fit its payload");
  return size;
}

/** The simple header, or the one inside a routing header, completed as a receiver does. */
export function unpackHeader(
  bytes: Buffer,
  payloadBytes: number,
  address: string | undefined,
  options?: CodecOptions,
): Header | undefined {
  let header: Hdr | undefined = codecFor(options).unpack(bytes);
  while (header?.routing) header = header.routing.originalHdr;
  const simple = header?.simple;
  if (!simple) return undefined;
  if ((simple.payload as number) < 0) simple.payload = payloadBytes;
  simple.host ??= address;
  return simple;
}
