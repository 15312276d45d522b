// Messages on their way into the addon.

import { bindings } from '../addon/addon.js';
import { Control, Outcome } from '../addon/numbers.js';
import type { CompiledType } from '../codec/binary/compiled-type.js';
import { scratch } from '../codec/binary/short/scratch.js';
import { noteSize } from '../codec/binary/tape.js';
import { bytesCodec, checkFrame } from '../codec/bytes-codec.js';
import type { FrameRules } from './framing.js';
import { native } from './native.js';
import type { Packer } from './options.js';
import { stageIchannelFrame, stageIfPlain, stagePacked, stagePayload } from './stage.js';

const { addon, control } = bindings();
const asItIs: unknown = bytesCodec;

/** The payload for a message. It may be the caller's own memory. */
export function payloadOf<Out>(packer: Packer<Out>, message: Out): Uint8Array {
  return checkFrame(packer === asItIs ? message : packer.pack(message));
}

/** Sends the value that `type.fill` has just published. `Control.Bytes` is then its size. */
export function sendFilled(handle: number, type: CompiledType, text: string): Outcome {
  control[Control.Handle] = handle;
  native.sendValue(text);
  if (control[Control.Result] < 0) throw type.packError(addon.takeFault());
  noteSize(control[Control.Bytes]);
  return control[Control.Result];
}

/** Sends the message that `type.packShort` has just packed. */
export function sendPacked(handle: number, size: number): Outcome {
  return stagePacked(handle, size) ? Outcome.Taken : sendDirectly(handle, scratch.bytes.subarray(0, size));
}

/** The framing must be able to carry any payload that is not too large. */
export function sendPayload(handle: number, payload: Uint8Array): Outcome {
  return stagePayload(handle, payload) ? Outcome.Taken : sendDirectly(handle, payload);
}

/** `sendPayload` for a framing that cannot carry every message. It throws `PackError` for one of those. */
export function sendChecked(handle: number, payload: Uint8Array, rules: FrameRules): Outcome {
  if (stageIfPlain(handle, payload, rules)) return Outcome.Taken;
  rules.check(payload);
  return sendPayload(handle, payload);
}

export function sendFrame(handle: number, slotAndFlags: number, command: number, payload: Uint8Array): Outcome {
  if (stageIchannelFrame(handle, slotAndFlags, command, payload)) return Outcome.Taken;
  control[Control.SlotAndFlags] = slotAndFlags;
  control[Control.Command] = command;
  return sendDirectly(handle, payload);
}

function sendDirectly(handle: number, payload: Uint8Array): Outcome {
  control[Control.Handle] = handle;
  native.sendBytes(payload);
  return control[Control.Result];
}
