// The transport's side of the addon. Connections, listeners and settings are named by handles, which are used again.

import { addon, type NativeFault } from '../addon/addon.js';
import type { FramingKind } from '../addon/numbers.js';
import type { ErrorCode } from '../errors.js';

export interface NativeTls {
  readonly isServer: boolean;
  readonly key: string;
  readonly passphrase: string;
  readonly cert: string;
  /** PEM texts, or a function that has node:tls make a context whose authorities to take. */
  readonly ca: string[] | (() => void) | undefined;
  readonly pinnedCert: string;
  readonly requestCert: boolean;
  readonly verifyPeer: boolean;
  readonly minVersion: number;
  readonly maxVersion: number;
  readonly ciphers: string;
  readonly tls13Ciphers: string;
  readonly curves: string;
  readonly serverName: string;
}

/** native/net/framing.h says what each field means. */
export interface NativeFraming {
  readonly kind: FramingKind;
  readonly lengthBytes: number;
  readonly isLittleEndian: boolean;
  readonly offset: number;
  readonly adjustment: number;
  readonly delimiter: Buffer;
}

export interface NativeSettings {
  readonly framing: NativeFraming;
  readonly receivePlan: number | undefined;
  readonly tls: NativeTls | undefined;
  readonly userVersion: number | undefined;
  readonly announcedPort: number | undefined;
  readonly maxFrameBytes: number;
  readonly maxSentBytes: number;
  readonly highWaterMark: number;
  readonly maxQueuedBytes: number;
  readonly closeTimeoutMs: number;
  readonly idleTimeoutMs: number;
  readonly keepAliveMs: number;
  readonly countUnsent: boolean;
}

/** `host` is numeric. */
export type NativeAddress =
  { readonly host: string; readonly port: number } | { readonly path: string; readonly isPackets: boolean };

export type NativePlace = (NativeAddress & { readonly reusePort: boolean }) | { readonly fd: number };

export interface NativeFailure {
  readonly code: ErrorCode;
  /** With an `errno`, the name of the system call. */
  readonly message: string;
  /** Negative, as in libuv, or 0. */
  readonly errno: number;
  /** What node:tls calls the same failure. */
  readonly nodeCode?: string;
  readonly fault?: NativeFault;
  /** The byte at fault, where the framing refused a frame. `payload` is then the frame's first bytes. */
  readonly headerOffset?: number;
  readonly payload?: Buffer;
}

export interface Opened {
  readonly remoteAddress?: string;
  readonly remotePort?: number;
  readonly localPort?: number;
  readonly certificate?: Buffer;
  readonly userVersion?: number;
  readonly offersExtension?: true;
  readonly announcedPort?: number;
}

export interface NativeCounters {
  readonly bytesSent: number;
  readonly bytesReceived: number;
  readonly messagesSent: number;
}

export interface Closed {
  readonly failure: NativeFailure | undefined;
  readonly counters: NativeCounters;
  readonly unsentBytes: number;
  readonly unsentCount: number;
}

export interface Listening {
  readonly handle: number;
  readonly host: string;
  readonly port: number;
}

interface SocketFunctions {
  /**
   * The dispatcher is called once a wake-up, and takes events with `nextEvent`. `allocate` makes the buffers that large
   * frames are read into. The addon holds neither while no socket is open.
   */
  setDispatcher(dispatch: () => void, allocate: (size: number) => Buffer): void;
  startThreads(count: number, maxInlineReaders: number): NativeFailure | undefined;
  /** Sends what this turn gathered, as far as the kernel takes it, then closes everything for good. */
  stopThreads(): void;
  keepAlive(alive: boolean): void;
  addSettings(settings: NativeSettings): number | NativeFailure;
  dropSettings(settings: number): void;

  listen(
    settings: number,
    place: NativePlace,
    maxConnections: number,
    maxUnfinishedBytes: number,
  ): Listening | NativeFailure;
  replaceSettings(listener: number, settings: number): void;
  closeListener(listener: number): void;
  refusedCount(listener: number): number;
  /** Ends the connections that hold up a server that is short of memory. False once no server is. */
  endStalled(isTick: boolean): boolean;
  connect(settings: number, address: NativeAddress): number | NativeFailure;

  /** Packs the published tape and sends it to Handle. Result is an Outcome, or negative after a fault. */
  sendValue(text: string): void;
  /**
   * Sends to Handle, with SlotAndFlags and Command in an ichannel frame. Result is an Outcome; for both sends, Bytes is
   * the payload's size.
   */
  sendBytes(payload: Uint8Array): void;
  /**
   * Lets JS copy frames for Handle into the stage region with no further call, while StageUsed stays within StageRoom.
   * The addon takes them in at its next use of any connection, and sets both to 0.
   */
  openStage(): void;
  watchDrain(connection: number): void;
  queuedBytes(connection: number): number;
  /** Whether its reading waits for JS or for memory. */
  isHeldUp(connection: number): boolean;
  counters(connection: number): NativeCounters;
  /** Holds back the events from Messages on. */
  hold(connection: number, isHeld: boolean): void;
  finish(connection: number): void;
  abort(connection: number, writeFirst: boolean): void;

  /**
   * Sets Event and Handle, and returns the event's detail. Closed frees the handle. Messages presents a tape or, with
   * no plan, frames: Words of their bounds and Bytes of their size, with the buffer that they lie in, if any.
   */
  nextEvent(): unknown;
  /** Copies the presented frames to FramesAt, which their bounds then count from. */
  takeFrames(target: Uint8Array): void;
}

export const native = addon as unknown as SocketFunctions;
