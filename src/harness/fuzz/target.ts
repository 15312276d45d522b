export type FailureKind = 'crash' | 'hang' | 'wrong-answer';

/** What a target throws when the thing under test is at fault. */
export class Finding {
  constructor(
    readonly kind: FailureKind,
    readonly message: string,
  ) {}
}

export interface FuzzCodec {
  pack(value: never): Uint8Array;
  unpack(bytes: Buffer): unknown;
}

/** A codec or a service under test. A rejection with anything but a `Finding` means that testing cannot go on. */
export interface Target {
  /** Tells the mutator where the fields of a message are. */
  readonly layout: object;
  pack(value: unknown): Promise<Uint8Array>;
  tryValid(bytes: Uint8Array, value: unknown): Promise<void>;
  /** `value` is what the bytes were before the damage. */
  tryDamaged(bytes: Uint8Array, value: unknown): Promise<void>;
}
