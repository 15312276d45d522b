import { Format, Framing } from '../addon/numbers.js';
import { compiledTypeOf } from '../codec/binary/binary-codec.js';
import type { CompiledType } from '../codec/binary/compiled-type.js';
import { isVoid } from '../codec/binary/plan.js';
import { checkArgument, invalidArgument } from '../options.js';
import { startThreads } from './dispatcher.js';
import { toError } from './failure.js';
import { native } from './native.js';
import {
  directionsOf,
  type Limits,
  limitsOf,
  type Packer,
  SOCKET_RULES,
  type SocketOptions,
  type Unpacker,
} from './options.js';
import { toNativeTls } from './tls.js';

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
  readonly framing: Framing;

  constructor(
    private readonly caller: string,
    private readonly options: SocketOptions<In, Out>,
    private readonly extras: Extras = {},
  ) {
    checkArgument(`${caller}: codec`, options.codec, SOCKET_RULES.codec);
    const { send, receive } = directionsOf(options.codec);
    this.limits = limitsOf(options);
    this.packer = send;
    this.unpacker = receive;
    this.sendType = compiledTypeOf(send);
    this.receiveType = compiledTypeOf(receive);
    this.framing = options.framing === 'ivy' ? Framing.Ivy : Framing.Length;
    if (extras.ichannel) this.framing = Framing.Ichannel;
    if (this.framing === Framing.Ivy) this.checkSelfDelimiting();
  }

  get isSecure(): boolean {
    return Boolean(this.options.tls);
  }

  get hasHandshake(): boolean {
    return this.isSecure || this.framing === Framing.Ichannel || this.extras.announcedPort !== undefined;
  }

  /**
   * Gives the addon these settings for as long as `use` runs; what it starts keeps its own. `host` is whom a client
   * is calling, and undefined for a server.
   */
  async withHandle<T>(host: string | undefined, use: (settings: number) => Promise<T>): Promise<T> {
    const settings = this.newHandle(host);
    try {
      return await use(settings);
    } finally {
      native.dropSettings(settings);
    }
  }

  /** Throws what `withHandle` would reject with. */
  check(host: string | undefined): void {
    native.dropSettings(this.newHandle(host));
  }

  private newHandle(host: string | undefined): number {
    startThreads();
    const { tls } = this.options;
    const settings = native.addSettings({
      ...this.limits,
      framing: this.framing,
      receivePlan: this.receiveType?.plan,
      tls: tls ? toNativeTls(this.caller, tls, host) : undefined,
      userVersion: this.extras.ichannel?.userVersion,
      announcedPort: this.extras.announcedPort?.(),
      countUnsent: this.extras.countUnsent ?? false,
    });
    if (typeof settings !== 'number') throw toError(settings, this.caller);
    return settings;
  }

  private checkSelfDelimiting(): void {
    const types = this.sendType ? [this.receiveType, this.sendType] : [this.receiveType];
    for (const type of types) {
      if (!type || type.format === Format.Iop) throw invalidArgument(`${this.caller}: framing 'ivy' needs an ivyCodec`);
      if (isVoid(type.root)) throw invalidArgument(`${this.caller}: framing 'ivy' cannot carry a type with no bytes`);
    }
  }
}
