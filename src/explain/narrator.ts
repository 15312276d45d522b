// Explains each frame of a capture, in the order in which they became whole.
import { isUtf8 } from 'node:buffer';

import type { Dialect } from '../capture/dialect.js';
import { type CaptureRecord, type FileHeader, SIDES, type Side } from '../capture/format.js';
import { framingText, isDelimited } from '../capture/framing.js';
import type { Interpreter, Message } from '../capture/message.js';
import { isFrame, type Piece, type Splitter } from '../capture/splitter.js';
import { compiledTypeOf } from '../codec/binary/binary-codec.js';
import { explainMessage } from '../codec/binary/explanation.js';
import { UnpackError } from '../codec/errors.js';
import { hexDump } from '../codec/hex-dump.js';
import { count } from '../plural.js';
import { printable } from '../schema/source-text.js';
import { renderExplanation } from './render.js';

interface Conversation extends Record<Side, Splitter> {
  readonly interpreter: Interpreter;
}

const DUMP_ROW_BYTES = 16;
const EVENTS = {
  end: 'ends its stream',
  reset: 'resets the connection',
  encrypted: 'starts TLS; the rest was not recorded',
};

export function headline({ framing, announcePort, startMs }: FileHeader): string {
  const wire = printable(framingText(framing)) + (announcePort ? ' and announced ports' : '');
  return `recorded at ${new Date(startMs).toISOString()}, with the framing ${wire}\n`;
}

function headingOf({ title, remarks = [], payload }: Message): string {
  return [title, ...remarks, ...(payload.length > 0 ? [count(payload.length, 'byte')] : [])].join(', ');
}

function indented(text: string): string {
  return text.replace(/^(?=.)/gm, '    ');
}

export class Narrator {
  faultCount = 0;
  #timeUs = 0;
  readonly #open = new Map<number, Conversation>();

  constructor(
    private readonly dialect: Dialect,
    private readonly maxRows: number,
    private readonly color: boolean,
  ) {}

  *tell({ kind, from, connection, timeUs, bytes }: CaptureRecord): Generator<string> {
    const { dialect } = this;
    this.#timeUs = timeUs;
    if (kind === 'open') {
      const [client, service] = [dialect.splitter('client'), dialect.splitter('service')];
      this.#open.set(connection, { client, service, interpreter: dialect.interpreter() });
      yield this.#line(connection, `opens${bytes.length > 0 ? ` from ${printable(bytes.toString())}` : ''}`);
    } else if (kind === 'data') {
      const conversation = this.#open.get(connection) as Conversation;
      for (const piece of conversation[from].split(bytes))
        yield this.#piece(connection, from, piece, conversation.interpreter);
    } else if (kind === 'close' || kind === 'finish') {
      yield* this.#leftovers(connection);
      yield this.#line(connection, 'closes');
      this.#open.delete(connection);
    } else {
      yield this.#line(connection, `${from} ${EVENTS[kind]}`);
    }
  }

  *finish(): Generator<string> {
    for (const connection of this.#open.keys()) yield* this.#leftovers(connection);
  }

  *#leftovers(connection: number): Generator<string> {
    for (const from of SIDES) {
      const rest = this.#open.get(connection)?.[from].rest();
      if (!rest) continue;
      yield this.#line(
        connection,
        `${from}: ${count(rest.bytes.length, 'byte')} of an unfinished frame`,
        this.#dump(rest.bytes),
      );
    }
  }

  #piece(connection: number, from: Side, piece: Piece, interpreter: Interpreter): string {
    const { bytes, offset, problem, announcedPort } = piece;
    if (announcedPort) return this.#line(connection, `${from} announces port ${announcedPort}`);
    if (!isFrame(piece)) {
      if (problem) this.faultCount++;
      const details = (problem ? `${problem}\n` : '') + this.#dump(bytes);
      return this.#line(connection, `${from}: ${count(bytes.length, 'byte')} at offset ${offset}`, details);
    }
    const message = interpreter.read(from, piece);
    interpreter.note(from, piece);
    return this.#line(connection, `${from}: ${headingOf(message)}`, this.#content(message));
  }

  #content({ payload, codec, items, problem }: Message): string {
    if (items) return items.map((item) => `${headingOf(item)}\n${indented(this.#content(item))}`).join('');
    if (problem) return this.#fault(problem) + this.#dump(payload);
    if (codec && !compiledTypeOf(codec)) {
      try {
        return `${printable(codec.pack(codec.unpack(payload)).toString())}\n`;
      } catch (error) {
        if (!(error instanceof UnpackError)) throw error;
        return this.#fault(error.message);
      }
    }
    if (!codec && isDelimited(this.dialect.framing)) return isUtf8(payload) ? this.#text(payload) : this.#dump(payload);
    const explanation = explainMessage(payload, codec, this.maxRows);
    const { error } = explanation;
    // With no type, nothing says that the payload is meant to be IOP.
    if (error && !codec) return this.#dump(payload);
    if (!error && payload.length === 0) return '';
    return renderExplanation(explanation, this.color) + (error ? this.#fault(error.message) : '');
  }

  #fault(problem: string): string {
    this.faultCount++;
    return `${printable(problem)}\n`;
  }

  #dump(bytes: Buffer): string {
    return this.#shortened(bytes, (shown) => hexDump(shown, -1));
  }

  #text(bytes: Buffer): string {
    return bytes.length === 0 ? '' : this.#shortened(bytes, (shown) => `${printable(shown.toString())}\n`);
  }

  #shortened(bytes: Buffer, show: (shown: Buffer) => string): string {
    const shown = bytes.subarray(0, this.maxRows * DUMP_ROW_BYTES);
    return show(shown) + (shown.length < bytes.length ? `... ${bytes.length - shown.length} bytes\n` : '');
  }

  #line(connection: number, what: string, details = ''): string {
    return `${(this.#timeUs / 1e6).toFixed(6)} #${connection} ${what}\n${indented(details)}`;
  }
}
