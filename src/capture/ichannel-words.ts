// The parts of ichannel's frames, in words that are fit for a terminal.
import { TagwireError } from '../errors.js';
import { headerSize, unpackHeader } from '../rpc/header.js';
import { unpackMetadata } from '../rpc/metadata.js';
import { ControlType, Flag, priorityOf } from '../rpc/wire.js';
import { printable } from '../schema/source-text.js';
import { demandsTls, headerOf, offersExtension, wordOf } from './ichannel-frames.js';

const SHOWN_CHARACTERS = 200;
const SECRET_NAME = /password|authorization|token|secret|cookie|api.?key/i;

function quoted(text: string): string {
  return printable(JSON.stringify(text.slice(0, SHOWN_CHARACTERS)));
}

function pairs(entries: [string, unknown][]): string {
  const shown = entries.map(([name, value]) => {
    const text = typeof value === 'string' ? quoted(value) : value;
    return ` ${/^[\w.-]{1,200}$/.test(name) ? name : quoted(name)}=${SECRET_NAME.test(name) ? '...' : text}`;
  });
  return shown.join('');
}

export function flagWords(flags: number): string[] {
  const priority = priorityOf(flags);
  return [...(priority === 'normal' ? [] : [`${priority} priority`]), ...(flags & Flag.Traced ? ['traced'] : [])];
}

/** Of the text with which a call fails. */
export function reasonWords(payload: Buffer): string {
  return quoted(payload.toString('utf8', 0, 4 * SHOWN_CHARACTERS).split('\0')[0]);
}

/** The words for the ic header that `payload` starts with, and what follows it. */
export function headerWords(payload: Buffer): [string, Buffer] {
  try {
    const size = headerSize(payload);
    const fields = Object.entries(unpackHeader(payload.subarray(0, size), -1, undefined) ?? {});
    return [
      `header${pairs(fields.filter(([, value]) => value !== undefined && value !== -1))}`,
      payload.subarray(size),
    ];
  } catch (error) {
    if (!(error instanceof TagwireError)) throw error;
    return ['an unreadable header', payload];
  }
}

export function metadataWords(packed: Buffer): string {
  try {
    return `metadata${pairs(Object.entries(unpackMetadata(packed)))}`;
  } catch (error) {
    if (!(error instanceof TagwireError)) throw error;
    return 'unreadable metadata';
  }
}

export function controlWords(frame: Buffer): string {
  const { slot: type } = headerOf(frame);
  const name = ControlType[type]?.toUpperCase() ?? `control frame ${type}`;
  const duration = (ms: number) => (ms === 0 ? 'none' : `${ms} ms`);
  switch (type) {
    case ControlType.Version:
      return (
        name + (demandsTls(frame) ? ', TLS required' : '') + (offersExtension(frame) ? ', offers the extension' : '')
      );
    case ControlType.Terms:
      return `${name}, frames of up to ${wordOf(frame)} bytes, heartbeat time-out ${duration(wordOf(frame, 1))}`;
    case ControlType.Timeout:
      return `${name} of later queries: ${duration(wordOf(frame))}`;
    case ControlType.Preface:
      return `${name} of the next query`;
    default:
      return name;
  }
}
