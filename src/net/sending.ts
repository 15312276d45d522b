// Messages on their way into the addon.
import { addon, control } from '../addon/addon.js';
import { Control, Outcome, Region } from '../addon/numbers.js';
import { LARGEST_SHARED_BYTES, SharedFrames, sharedSize } from '../addon/shared-frames.js';
import type { CompiledType } from '../codec/binary/compiled-type.js';
import { noteSize } from '../codec/binary/tape.js';
import { bytesCodec, checkFrame } from '../codec/bytes-codec.js';
import { PackError } from '../codec/errors.js';
import { native } from './native.js';
import type { Packer } from './options.js';

const stage = new SharedFrames(Region.Stage, 32 * 1024);

/** The payload for a message. It may be the caller's own memory. */
export function payloadOf<Out>(packer: Packer<Out>, message: Out): Uint8Array {
  return checkFrame(packer === (bytesCodec as unknown) ? message : packer.pack(message));
}

export function frameTooLarge(size: number, maxFrameBytes: number): PackError {
  const reason = `a frame of ${size} bytes is larger than maxFrameBytes (${maxFrameBytes})`;
  return new PackError({ code: 'ERR_FRAME_TOO_LARGE', typeName: '', path: '', reason });
}

/** Sends the value that `type.fill` has just published. */
export function sendFilled(handle: number, type: CompiledType, text: string): Outcome {
  control[Control.Handle] = handle;
  native.sendValue(text);
  if (control[Control.Result] < 0) throw type.packError(addon.takeFault());
  noteSize(control[Control.Bytes]);
  return control[Control.Result];
}

function fitsStage(size: number): boolean {
  return control[Control.StageUsed] + sharedSize(size) <= control[Control.StageRoom];
}

export function sendPayload(handle: number, payload: Uint8Array): Outcome {
  const size = payload.length;
  if (size > LARGEST_SHARED_BYTES) return sendDirectly(handle, payload);
  if (control[Control.StageHandle] !== handle || !fitsStage(size)) {
    control[Control.Handle] = handle;
    native.openStage();
    if (!fitsStage(size)) return sendDirectly(handle, payload);
  }
  control[Control.StageUsed] = stage.put(payload, control[Control.StageUsed]);
  return Outcome.Taken;
}

export function sendFrame(handle: number, slotAndFlags: number, command: number, payload: Uint8Array): Outcome {
  control[Control.SlotAndFlags] = slotAndFlags;
  control[Control.Command] = command;
  return sendDirectly(handle, payload);
}

function sendDirectly(handle: number, payload: Uint8Array): Outcome {
  control[Control.Handle] = handle;
  native.sendBytes(payload);
  return control[Control.Result];
}
