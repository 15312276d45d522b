import type { TagwireError } from '../../errors.js';
import { type Address, formatAddress } from '../../net/address.js';
import { limitsOf } from '../../net/options.js';
import type { Channel } from '../channel/channel.js';
import { PEER_IS_CLOSING } from '../peer.js';
import { type Dispatch, ToManyServers, toOneServer } from './dispatch.js';
import { FirstConnection } from './first-connection.js';
import { isName, NameWatch } from './name-watch.js';
import { type ClientCommons, type LinkOwner, type ServerAddress, ServerLink } from './server-link.js';

export interface ServersOptions extends Address {
  readonly addresses?: readonly Address[];
  readonly reconnect?: boolean;
  readonly waitForServer?: boolean;
  readonly signal?: AbortSignal;
}

const CLOSED = 'the client is closed';

/** The servers of a client: it keeps a link to each address, and hands the open connections to its `Dispatch`. */
export class Servers implements LinkOwner {
  readonly dispatch: Dispatch;
  /** With those that only finish their calls, since their name has lost their address. */
  readonly links = new Set<ServerLink>();
  private readonly listed = new Map<string, ServerLink>();
  private readonly fixed: readonly Address[];
  private readonly watches: readonly NameWatch[];
  private readonly title: string;
  /** Set until `dial` settles. */
  private first: FirstConnection | undefined;
  /** Set once no lost connection will be replaced. */
  private isFinal: boolean;

  constructor(
    private readonly options: ServersOptions,
    private readonly commons: ClientCommons,
  ) {
    const { host, port, path, addresses } = options;
    const all = addresses?.map((address) => ({ ...address })) ?? [{ host, port, path }];
    this.dispatch = addresses ? new ToManyServers(commons) : toOneServer(commons);
    this.fixed = all.filter((address) => !addresses || !isName(address));
    this.watches = all.filter((address) => !this.fixed.includes(address)).map((address) => this.watch(address));
    this.title = formatAddress(all[0]) + (all.length > 1 ? ` and ${all.length - 1} more` : '');
    this.isFinal = options.reconnect === false;
  }

  async open(): Promise<void> {
    const { addresses, waitForServer = false, signal } = this.options;
    if (!addresses && !waitForServer) {
      await this.addLink(this.fixed[0]).connect(signal);
      return;
    }
    const timeoutMs = limitsOf(this.commons.options).connectTimeoutMs;
    const first = new FirstConnection({ title: this.title, timeoutMs, waitForServer, signal });
    this.first = first;
    if (!signal?.aborted) this.start(first);
    const failures = await first.settled.catch((error) => {
      this.stop();
      throw error;
    });
    this.first = undefined;
    for (const error of failures) this.report(error);
    if (this.isFinal) for (const watch of this.watches) watch.stop();
    this.abortIfAlone('the connection has ended', this.dispatch.caller.absence);
  }

  /** Sends the calls that wait, if it still can, and closes each connection. */
  close(): Promise<unknown> {
    this.stop();
    const links = [...this.links];
    const peers = links.map(({ peer }) => peer);
    this.abortIfAlone(CLOSED);
    for (const { channel } of links) channel?.limitClosing();
    return new Promise((done) => {
      this.dispatch.caller.finish(CLOSED, () => done(Promise.all(peers.map((peer) => peer?.close()))));
    });
  }

  opened(link: ServerLink, channel: Channel): void {
    this.dispatch.add(channel);
    this.dispatch.caller.absence = undefined;
    this.first?.connected(link);
  }

  ready(): void {
    this.dispatch.pump();
  }

  leaving(): void {
    this.abortIfAlone(PEER_IS_CLOSING);
  }

  ended(link: ServerLink, channel: Channel, error: TagwireError | undefined): void {
    this.dispatch.remove(channel);
    if (this.isFinal) link.stop();
    if (this.listed.get(formatAddress(link.address)) !== link) this.links.delete(link);
    this.noteLoss(error, link);
    this.abortIfAlone('the connection has ended', error);
  }

  failed(link: ServerLink, error: TagwireError): void {
    if (this.isFinal && !(this.first && this.options.waitForServer)) link.stop();
    this.noteLoss(error, link);
    if (this.first) this.first.failed(link, error);
    else this.report(error);
  }

  private get takesCalls(): boolean {
    for (const link of this.listed.values()) if (link.takesCalls) return true;
    return false;
  }

  private start(first: FirstConnection): void {
    for (const watch of this.watches) {
      first.started(watch);
      watch.look();
    }
    this.relist();
  }

  private stop(): void {
    this.first = undefined;
    this.isFinal = true;
    for (const part of [...this.watches, ...this.links]) part.stop();
  }

  private watch(address: Address): NameWatch {
    const watch: NameWatch = new NameWatch(
      address,
      () => {
        this.relist();
        this.first?.finished(watch);
      },
      (error) => (this.first ? this.first.failed(watch, error) : this.report(error)),
    );
    return watch;
  }

  /** Makes the links match the addresses. */
  private relist(): void {
    const addresses = [...this.fixed, ...this.watches.flatMap((watch) => watch.addresses)];
    const wanted = new Map(addresses.map((address) => [formatAddress(address), address]));
    for (const [key, address] of wanted) if (!this.listed.has(key)) this.addLink(address).start();
    for (const [key, link] of this.listed) if (!wanted.has(key)) this.retire(link);
  }

  private addLink(address: ServerAddress): ServerLink {
    const link = new ServerLink(address, this.commons, this);
    this.links.add(link);
    this.listed.set(formatAddress(address), link);
    this.first?.started(link);
    return link;
  }

  private retire(link: ServerLink): void {
    const { channel, peer } = link;
    link.stop();
    this.listed.delete(formatAddress(link.address));
    this.first?.finished(link);
    if (!channel) {
      this.links.delete(link);
      return;
    }
    this.dispatch.remove(channel);
    channel.whenAnswered().then(() => peer?.close());
  }

  private noteLoss(error: TagwireError | undefined, { address }: ServerLink): void {
    if (!this.takesCalls) this.dispatch.caller.absence = error;
    for (const watch of this.watches) if (watch.address.host === address.name) watch.lookSoon();
  }

  /** Fails the waiting calls if no connection takes calls, and none is to come. */
  private abortIfAlone(reason: string, cause?: unknown): void {
    if (!this.isFinal || this.first || this.takesCalls) return;
    this.stop();
    this.dispatch.abort(reason, cause);
  }

  private report(error: TagwireError): void {
    this.commons.scope.call(this.commons.options.onError, error);
  }
}
