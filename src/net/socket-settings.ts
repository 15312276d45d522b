import { FramingKind } from '../addon/numbers.js';
import { compiledTypeOf } from '../codec/binary/binary-codec.js';
import type { CompiledType } from '../codec/binary/compiled-type.js';
import { isIvy, isVoid } from '../codec/binary/plan.js';
import { anObject, checkArgument, invalidArgument } from '../options.js';
import { startThreads } from './dispatcher.js';
import { toError } from './failure.js';
import { FrameRules, ICHANNEL_FRAMING, toNativeFraming } from './framing.js';
import { type NativeFraming, native } from './native.js';
import {
  directionsOf,
  type Limits,
  limitsOf,
  type Packer,
  SOCKET_RULES,
  type SocketOptions,
  type Unpacker,
} from './options.js';
import type { TlsOptions } from './tls.js';

/** A program without TLS does not load it. */
const tlsModule = (): typeof import('./tls.js') => require('./tls.js');

/** What only our own layers ask for. */
export interface Extras {
  /** Starts connections as Ivy's `tcp.net` does. An outgoing one announces this port, or for 0 its own local one. */
  readonly announcedPort?: () => number;
  readonly countUnsent?: boolean;
  /** Makes the messages ichannel frames. The codec must be `bytesCodec`. */
  readonly ichannel?: { readonly userVersion: number | undefined };
}

/** Checked options, in the form that the sockets made from them share. */
export class SocketSettings<In, Out> {
  readonly limits: Limits;
  readonly packer: Packer<Out>;
  readonly unpacker: Unpacker<In>;
  /** Set where the addon does the packing, or the unpacking. */
  readonly sendType: CompiledType | undefined;
  readonly receiveType: CompiledType | undefined;
  readonly framing: NativeFraming;
  readonly frameRules: FrameRules;
  private tls: TlsOptions | boolean | undefined;

  constructor(
    private readonly caller: string,
    options: SocketOptions<In, Out>,
    private readonly extras: Extras = {},
  ) {
    checkArgument(`${caller}: codec`, options.codec, SOCKET_RULES.codec);
    const { send, receive } = directionsOf(options.codec);
    this.limits = limitsOf(options);
    this.packer = send;
    this.unpacker = receive;
    this.tls = options.tls;
    this.framing = extras.ichannel ? ICHANNEL_FRAMING : toNativeFraming(`${caller}: framing`, options.framing);
    this.frameRules = new FrameRules(this.framing, this.limits.maxFrameBytes);
    // Such a check has to see the packed bytes, so the addon cannot pack and send in one call.
    this.sendType = this.frameRules.checksEachMessage ? undefined : compiledTypeOf(send);
    this.receiveType = compiledTypeOf(receive);
    if (this.framing.kind === FramingKind.Ivy) this.checkSelfDelimiting();
  }

  get isSecure(): boolean {
    return Boolean(this.tls);
  }

  get hasHandshake(): boolean {
    return this.isSecure || this.framing.kind === FramingKind.Ichannel || this.extras.announcedPort !== undefined;
  }

  /**
   * Gives the addon these settings for as long as `use` runs; what it starts keeps its own. `host` is whom a client
   * is calling, and undefined for a server.
   */
  async withHandle<T>(host: string | undefined, use: (settings: number) => Promise<T>): Promise<T> {
    const settings = this.addHandle(this.caller, this.tls, host);
    try {
      return await use(settings);
    } finally {
      native.dropSettings(settings);
    }
  }

  /**
   * Changes the TLS options of later connections, or throws and changes nothing. Options that are left out stay, so
   * that renewing a certificate cannot turn a check off. `use` gets the addon's new settings. It returns the merged
   * options.
   */
  changeTls(changes: TlsOptions, host: string | undefined, use?: (settings: number) => void): TlsOptions {
    checkArgument('setTls: options', changes, anObject);
    if (!this.tls) throw invalidArgument(`setTls: ${this.caller} was given no tls option`);
    const tls = { ...(this.tls === true ? {} : this.tls), ...changes };
    const settings = this.addHandle('setTls', tls, host);
    this.tls = tls;
    use?.(settings);
    native.dropSettings(settings);
    return tls;
  }

  private addHandle(caller: string, tls: TlsOptions | boolean | undefined, host: string | undefined): number {
    startThreads();
    const settings = native.addSettings({
      ...this.limits,
      maxSentBytes: this.frameRules.maxBytes,
      framing: this.framing,
      receivePlan: this.receiveType?.plan,
      tls: tls ? tlsModule().toNativeTls(caller, tls, host) : undefined,
      userVersion: this.extras.ichannel?.userVersion,
      announcedPort: this.extras.announcedPort?.(),
      countUnsent: this.extras.countUnsent ?? false,
    });
    if (typeof settings !== 'number') throw toError(settings, caller);
    return settings;
  }

  private checkSelfDelimiting(): void {
    const types = this.sendType ? [this.receiveType, this.sendType] : [this.receiveType];
    for (const type of types) {
      if (!type || !isIvy(type.format)) throw invalidArgument(`${this.caller}: framing 'ivy' needs an ivyCodec`);
      if (isVoid(type.root)) throw invalidArgument(`${this.caller}: framing 'ivy' cannot carry a type with no bytes`);
    }
  }
}
