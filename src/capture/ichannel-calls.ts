// Follows the calls of an ichannel connection, to name each frame and find the type of its payload.
import type { Codec } from '../codec/codec.js';
import { iopCodec } from '../codec/iop-codec.js';
import { count } from '../plural.js';
import { ControlType, Flag, STREAM_KINDS, Status, type StreamKind } from '../rpc/wire.js';
import type { Type } from '../schema/types.js';
import { OTHER_SIDE, type Side } from './format.js';
import { batchOf, headerOf, isFromCaller, kindOf, wordOf } from './ichannel-frames.js';
import { controlWords, flagWords, headerWords, metadataWords, reasonWords } from './ichannel-words.js';
import type { Interpreter, Message } from './message.js';
import type { Frame } from './splitter.js';

interface KnownRpc {
  readonly name: string;
  readonly argsType: Type;
  readonly resultType: Type;
  readonly exceptionType: Type | undefined;
}

/** By command. */
export type RpcTable = ReadonlyMap<number, KnownRpc>;

/** A query that has had no reply yet. */
export interface Call {
  readonly command: number;
  readonly stream: StreamKind | undefined;
  isCanceled: boolean;
  /** By the side that sends the items: how many it has sent, and the credit that it has left. */
  readonly flows: Record<Side, { itemCount: number; credit: number }> | undefined;
}

/** One side's calls, and what it has said of its next one. */
class Caller {
  readonly calls = new Map<number, Call>();
  timeoutMs = 0;
  stream: StreamKind | undefined;
  metadata: Buffer | undefined;
}

/** A reply to a query past this many unanswered ones has no known type. */
const MAX_PENDING_QUERIES = 2 ** 18;
const NO_BYTES = Buffer.alloc(0);

const codecs = new WeakMap<Type, Codec>();

function codecFor(type: Type | undefined): Codec | undefined {
  if (type && !codecs.has(type)) codecs.set(type, iopCodec(type));
  return type && codecs.get(type);
}

const bare = (title: string, remarks?: string[]): Message => ({ title, remarks, payload: NO_BYTES, codec: undefined });
const callerOf = (from: Side, frame: Buffer): Side => (isFromCaller(frame) ? from : OTHER_SIDE[from]);

export class Calls implements Interpreter {
  readonly #callers = { client: new Caller(), service: new Caller() };

  constructor(private readonly tables: Partial<Record<Side, RpcTable>>) {}

  /** The call that a frame other than a control frame is about. */
  callOf(from: Side, { bytes }: Frame): Call | undefined {
    return this.#callers[callerOf(from, bytes)].calls.get(headerOf(bytes).slot);
  }

  read(from: Side, frame: Frame): Message {
    const { bytes, message: payload } = frame;
    switch (kindOf(bytes)) {
      case 'control':
        return bare(controlWords(bytes));
      case 'query':
        return this.#query(from, frame);
      case 'reply':
        return this.#reply(from, frame);
      case 'items':
        return this.#batch(from, frame);
      case 'credit': {
        const flow = this.callOf(from, frame)?.flows?.[OTHER_SIDE[from]];
        const window = flow && [`window ${flow.credit + wordOf(bytes)}`];
        return bare(`credit of ${wordOf(bytes)}${this.#subject(from, frame, 'for')}`, window);
      }
      case 'end':
        return bare(`end of the items${this.#subject(from, frame, 'of')}`);
      case 'cancel':
        return bare(`cancel${this.#subject(from, frame, 'of')}, ${Status[wordOf(bytes)] ?? wordOf(bytes)}`);
      default:
        return {
          title: `note ${-headerOf(bytes).command}${this.#subject(from, frame, 'on')}`,
          payload,
          codec: undefined,
        };
    }
  }

  /** One of the items of `batch`. `number` counts from the start of its stream. */
  item(from: Side, batch: Frame, payload: Buffer, number: number): Message {
    const rpc = this.#rpcOf(from, batch);
    const codec = codecFor(isFromCaller(batch.bytes) ? rpc?.argsType : rpc?.resultType);
    return { title: `item ${number}${this.#subject(from, batch, 'of')}`, payload, codec };
  }

  note(from: Side, frame: Frame): void {
    const { bytes } = frame;
    const kind = kindOf(bytes);
    if (kind === 'control') this.#noteControl(this.#callers[from], frame);
    else if (kind === 'query') this.#noteQuery(this.#callers[from], bytes);
    else if (kind === 'reply') this.#callers[OTHER_SIDE[from]].calls.delete(headerOf(bytes).slot);
    else this.#noteProgress(from, bytes, this.callOf(from, frame));
  }

  #noteControl(caller: Caller, { bytes, message }: Frame): void {
    const { slot: type } = headerOf(bytes);
    if (type === ControlType.Timeout) caller.timeoutMs = wordOf(bytes);
    if (type !== ControlType.Preface) return;
    caller.stream = STREAM_KINDS[message[0]];
    caller.metadata = message.length > 1 ? message.subarray(1) : undefined;
  }

  #noteQuery(caller: Caller, frame: Buffer): void {
    const { slot, command } = headerOf(frame);
    const { calls, stream } = caller;
    caller.stream = caller.metadata = undefined;
    if (slot === 0 || calls.size >= MAX_PENDING_QUERIES) return;
    const flows = stream && { client: { itemCount: 0, credit: 0 }, service: { itemCount: 0, credit: 0 } };
    calls.set(slot, { command, stream, isCanceled: false, flows });
  }

  #noteProgress(from: Side, frame: Buffer, call: Call | undefined): void {
    if (call && kindOf(frame) === 'cancel') call.isCanceled = true;
    if (!call?.flows) return;
    if (kindOf(frame) === 'credit') call.flows[OTHER_SIDE[from]].credit += wordOf(frame);
    const batch = batchOf(frame);
    call.flows[from].itemCount += batch?.items.length ?? 0;
    call.flows[from].credit -= batch?.cost ?? 0;
  }

  #nameOf(caller: Side, command: number): string {
    return this.tables[caller]?.get(command)?.name ?? `#${command >> 16}.#${command & 0xffff}`;
  }

  #rpcOf(from: Side, frame: Frame): KnownRpc | undefined {
    return this.tables[callerOf(from, frame.bytes)]?.get(this.callOf(from, frame)?.command ?? 0);
  }

  /** As in ` of feed.watch, slot 1`. */
  #subject(from: Side, frame: Frame, preposition: string): string {
    const call = this.callOf(from, frame);
    const name = call ? ` ${preposition} ${this.#nameOf(callerOf(from, frame.bytes), call.command)}` : '';
    return `${name}, slot ${headerOf(frame.bytes).slot}`;
  }

  #query(from: Side, { bytes, message }: Frame): Message {
    const { slot, flags, command } = headerOf(bytes);
    const { stream, timeoutMs, metadata } = this.#callers[from];
    const [header, payload] = flags & Flag.Header ? headerWords(message) : [[], message];
    const words = [`query ${this.#nameOf(from, command)}`, slot ? `slot ${slot}` : 'one-way', flagWords(flags), header];
    const remarks = [
      stream ? `stream ${stream}` : [],
      slot && timeoutMs ? `time-out ${timeoutMs} ms` : [],
      metadata ? metadataWords(metadata) : [],
    ];
    const type = stream === 'in' || stream === 'both' ? undefined : this.tables[from]?.get(command)?.argsType;
    return { title: words.flat().join(', '), remarks: remarks.flat(), payload, codec: codecFor(type) };
  }

  #reply(from: Side, frame: Frame): Message {
    const { bytes, message: payload } = frame;
    const { flags, command } = headerOf(bytes);
    const status = 0 - command;
    const title = [`reply ${Status[status] ?? status}${this.#subject(from, frame, 'to')}`, ...flagWords(flags)].join(
      ', ',
    );
    if (status > Status.EXN && payload.length > 0) return bare(`${title}: ${reasonWords(payload)}`);
    const rpc = this.#rpcOf(from, frame);
    const stream = this.callOf(from, frame)?.stream;
    const result = stream === 'out' || stream === 'both' ? undefined : rpc?.resultType;
    const type = status === Status.OK ? result : status === Status.EXN ? rpc?.exceptionType : undefined;
    return { title, payload, codec: codecFor(type) };
  }

  #batch(from: Side, frame: Frame): Message {
    const subject = this.#subject(from, frame, 'of');
    const batch = batchOf(frame.bytes);
    if (!batch) {
      return {
        title: `items${subject}`,
        payload: frame.message,
        codec: undefined,
        problem: 'they do not fit their frame',
      };
    }
    const flow = this.callOf(from, frame)?.flows?.[from];
    const items = batch.items.map((item, index) => this.item(from, frame, item, (flow?.itemCount ?? 0) + index + 1));
    return { ...bare(count(items.length, 'item') + subject, flow && [`window ${flow.credit - batch.cost}`]), items };
  }
}
