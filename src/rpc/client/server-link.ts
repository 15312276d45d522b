import type { TagwireError } from '../../errors.js';
import type { Address } from '../../net/address.js';
import type { Channel, ChannelOwner } from '../channel/channel.js';
import { openChannel } from '../channel/opening.js';
import type { ChannelOptions } from '../options.js';
import { ChannelPeer, type Commons } from '../peer.js';
import type { Service } from '../service.js';
import type { Context } from '../types.js';
import { Redialer } from './redial.js';

/** What the connections of one client have in common. */
export interface ClientCommons extends Commons {
  readonly service: Service<Context> | undefined;
  /** For the next connection. */
  tls: ChannelOptions['tls'];
}

export interface ServerAddress extends Address {
  /** What `host` was looked up from, and so what the certificate must hold. */
  readonly name?: string;
}

export interface LinkOwner {
  opened(link: ServerLink, channel: Channel): void;
  /** The connection may have room for calls. */
  ready(): void;
  /** The server has said BYE. */
  leaving(): void;
  ended(link: ServerLink, channel: Channel, error: TagwireError | undefined): void;
  /** An attempt to connect has failed. Another follows, unless the link is stopped. */
  failed(link: ServerLink, error: TagwireError): void;
}

/** A client's connections to one address, one after another. */
export class ServerLink {
  /** These two are set while it is connected. */
  peer: ChannelPeer | undefined;
  channel: Channel | undefined;
  private readonly redialer: Redialer;

  constructor(
    readonly address: ServerAddress,
    private readonly commons: ClientCommons,
    private readonly owner: LinkOwner,
  ) {
    this.redialer = new Redialer(
      (signal) => this.connect(signal),
      (error) => owner.failed(this, error as TagwireError),
    );
  }

  get takesCalls(): boolean {
    return this.peer?.closed === false;
  }

  /** Tries once. */
  connect(signal: AbortSignal | undefined): Promise<unknown> {
    const { name, ...address } = this.address;
    const { options, tls } = this.commons;
    const given = tls === true ? {} : tls;
    const named = given && name !== undefined ? { ...given, servername: given.servername ?? name } : tls;
    return openChannel('dial', { ...options, ...address, tls: named, signal }, (channel) => this.adopt(channel));
  }

  /** Tries until it is connected or stopped. */
  start(): void {
    this.commons.scope.call(() => this.redialer.dial());
  }

  /** Leaves an open connection as it is, and opens no other. */
  stop(): void {
    this.redialer.stop();
  }

  private adopt(channel: Channel): ChannelOwner {
    const { commons, owner } = this;
    const peer = new ChannelPeer(channel, commons);
    // The connection can open in the same turn as `stop` is called.
    if (this.redialer.isStopped) channel.destroy();
    this.peer = peer;
    this.channel = channel;
    owner.opened(this, channel);
    const channelOwner = peer.own(commons.service, {
      ready: () => owner.ready(),
      leaving: () => owner.leaving(),
      ended: (error) => {
        this.peer = this.channel = undefined;
        owner.ended(this, channel, error);
        commons.scope.call(() => this.redialer.redial(channel.hasServed));
      },
    });
    // A server may leave during the handshake. Calls wait until a BYE or an end in the same read has been taken in.
    Promise.resolve().then(() => owner.ready());
    return channelOwner;
  }
}
