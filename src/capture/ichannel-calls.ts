// Names ichannel's frames, and finds the type of each payload.
import type { Codec } from '../codec/codec.js';
import { iopCodec } from '../codec/iop-codec.js';
import { TagwireError } from '../errors.js';
import { headerSize, unpackHeader } from '../rpc/header.js';
import { ControlType, Flag, priorityOf, Status } from '../rpc/wire.js';
import { printable } from '../schema/source-text.js';
import type { Type } from '../schema/types.js';
import { OTHER_SIDE, type Side } from './format.js';
import { demandsTls, HEADER_BYTES, headerOf, isControl, VERSION_SLOT } from './ichannel-frames.js';
import type { Interpreter, Message } from './message.js';
import type { Frame } from './splitter.js';

interface KnownRpc {
  readonly method: { readonly name: string };
  readonly args: Type;
  readonly result: Type;
  readonly exception: Type | undefined;
}

/** By command. */
export type RpcTable = ReadonlyMap<number, KnownRpc>;

/** A reply to a query past this many unanswered ones has no known type. */
const MAX_PENDING_QUERIES = 2 ** 18;
const SHOWN_CHARACTERS = 200;
const CONTROL_NAMES: Record<number, string> = {
  [ControlType.Bye]: 'BYE',
  [ControlType.Nop]: 'NOP',
  [VERSION_SLOT]: 'VERSION',
};
const NO_BYTES = Buffer.alloc(0);

const codecs = new WeakMap<Type, Codec>();

function codecFor(type: Type | undefined): Codec | undefined {
  if (type && !codecs.has(type)) codecs.set(type, iopCodec(type));
  return type && codecs.get(type);
}

function quoted(text: string): string {
  return printable(JSON.stringify(text.slice(0, SHOWN_CHARACTERS)));
}

function flagWords(flags: number): string[] {
  const priority = priorityOf(flags);
  return [...(priority === 'normal' ? [] : [`${priority} priority`]), ...(flags & Flag.Traced ? ['traced'] : [])];
}

/** The words for the ic header that `payload` starts with, and what follows it. */
function readHeader(payload: Buffer): [string, Buffer] {
  try {
    const size = headerSize(payload);
    const fields = Object.entries(unpackHeader(payload.subarray(0, size), -1, undefined) ?? {})
      .filter(([, value]) => value !== undefined && value !== -1)
      .map(([name, value]) =>
        name === 'password' ? ' password=...' : ` ${name}=${typeof value === 'string' ? quoted(value) : value}`,
      );
    return [`header${fields.join('')}`, payload.subarray(size)];
  } catch (error) {
    if (!(error instanceof TagwireError)) throw error;
    return ['an unreadable header', payload];
  }
}

export class Calls implements Interpreter {
  /** The command in each slot, by the side that calls. */
  readonly #pending = { client: new Map<number, number>(), service: new Map<number, number>() };

  constructor(private readonly tables: Partial<Record<Side, RpcTable>>) {}

  read(from: Side, { bytes: frame }: Frame): Message {
    const { slot, command } = headerOf(frame);
    if (!isControl(frame)) return command > 0 ? this.#query(from, frame) : this.#reply(OTHER_SIDE[from], frame);
    const name = CONTROL_NAMES[slot] ?? `control frame ${slot}`;
    return { title: demandsTls(frame) ? `${name}, TLS required` : name, payload: NO_BYTES, codec: undefined };
  }

  note(from: Side, { bytes: frame }: Frame): void {
    const { slot, command } = headerOf(frame);
    if (isControl(frame) || slot === 0) return;
    if (command <= 0) this.#pending[OTHER_SIDE[from]].delete(slot);
    else if (this.#pending[from].size < MAX_PENDING_QUERIES) this.#pending[from].set(slot, command);
  }

  #nameOf(caller: Side, command: number): string {
    return this.tables[caller]?.get(command)?.method.name ?? `#${command >> 16}.#${command & 0xffff}`;
  }

  #query(caller: Side, frame: Buffer): Message {
    const { slot, flags, command } = headerOf(frame);
    const whole = frame.subarray(HEADER_BYTES);
    const [header, payload] = flags & Flag.Header ? readHeader(whole) : [[], whole];
    const words = [
      `query ${this.#nameOf(caller, command)}`,
      slot ? `slot ${slot}` : 'one-way',
      flagWords(flags),
      header,
    ];
    return { title: words.flat().join(', '), payload, codec: codecFor(this.tables[caller]?.get(command)?.args) };
  }

  #reply(caller: Side, frame: Buffer): Message {
    const { slot, flags, command } = headerOf(frame);
    const status = 0 - command;
    const asked = this.#pending[caller].get(slot);
    const subject = asked === undefined ? '' : ` to ${this.#nameOf(caller, asked)}`;
    const title = [`reply ${Status[status] ?? status}${subject}`, `slot ${slot}`, ...flagWords(flags)].join(', ');
    const payload = frame.subarray(HEADER_BYTES);
    if (status === Status.INVALID && payload.length > 0) {
      const [reason] = payload.toString('utf8', 0, 4 * SHOWN_CHARACTERS).split('\0');
      return { title: `${title}: ${quoted(reason)}`, payload: NO_BYTES, codec: undefined };
    }
    const rpc = this.tables[caller]?.get(asked ?? 0);
    const type = status === Status.OK ? rpc?.result : status === Status.EXN ? rpc?.exception : undefined;
    return { title, payload, codec: codecFor(type) };
  }
}
