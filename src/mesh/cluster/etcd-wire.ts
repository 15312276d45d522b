// As much of Protocol Buffers as etcd's calls need: integers, bytes and nested messages, by field number.

const VARINT = 0;
const DELIMITED = 2;
const FIXED_BYTES: Readonly<Record<number, number>> = { 1: 8, 5: 4 };
const NO_BYTES = Buffer.alloc(0);

export type Fields = Readonly<Record<number, bigint | string | Buffer>>;

function varint(value: bigint): Buffer {
  const bytes: number[] = [];
  let rest = BigInt.asUintN(64, value);
  for (; rest > 0x7fn; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  return Buffer.of(...bytes, Number(rest));
}

export function encode(fields: Fields): Buffer {
  return Buffer.concat(
    Object.entries(fields).flatMap(([number, value]) => {
      const tag = (kind: number): Buffer => varint(BigInt(Number(number) * 8 + kind));
      if (typeof value === 'bigint') return [tag(VARINT), varint(value)];
      const bytes = Buffer.from(value);
      return [tag(DELIMITED), varint(BigInt(bytes.length)), bytes];
    }),
  );
}

/** A message that was received. An absent field is zero or empty. */
export class Message {
  readonly #integers = new Map<number, bigint>();
  readonly #parts = new Map<number, Buffer[]>();
  #rest: Buffer;

  constructor(bytes: Buffer) {
    this.#rest = bytes;
    while (this.#rest.length > 0) {
      const tag = Number(this.#takeVarint());
      const [number, kind] = [tag >>> 3, tag & 7];
      if (kind === VARINT) this.#integers.set(number, this.#takeVarint());
      else if (kind === DELIMITED) this.#add(number, this.#take(Number(this.#takeVarint())));
      else this.#take(FIXED_BYTES[kind] ?? -1);
    }
  }

  integer(number: number): bigint {
    return this.#integers.get(number) ?? 0n;
  }

  bytes(number: number): Buffer {
    return this.#parts.get(number)?.at(-1) ?? NO_BYTES;
  }

  message(number: number): Message {
    return new Message(this.bytes(number));
  }

  messages(number: number): Message[] {
    return (this.#parts.get(number) ?? []).map((bytes) => new Message(bytes));
  }

  #add(number: number, bytes: Buffer): void {
    const parts = this.#parts.get(number);
    if (parts) parts.push(bytes);
    else this.#parts.set(number, [bytes]);
  }

  #take(count: number): Buffer {
    if (count < 0 || count > this.#rest.length) throw new Error('the answer is not a message of etcd');
    const taken = this.#rest.subarray(0, count);
    this.#rest = this.#rest.subarray(count);
    return taken;
  }

  #takeVarint(): bigint {
    const last = this.#rest.subarray(0, 10).findIndex((byte) => byte < 0x80);
    const bytes = this.#take(last < 0 ? -1 : last + 1);
    const bits = bytes.reduceRight((sum, byte) => (sum << 7n) | BigInt(byte & 0x7f), 0n);
    return BigInt.asIntN(64, bits);
  }
}
