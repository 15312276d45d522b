import { randomUUID } from 'node:crypto';
import { resolve } from 'node:path';
import { callSafely } from '../../callbacks.js';
import type { CodecOptions } from '../../codec/codec.js';
import { TagwireError } from '../../errors.js';
import { checkArgument } from '../../options.js';
import { AsyncScope } from '../../rpc/internal.js';
import type { Module } from '../../schema/types.js';
import { nowMs } from '../../timers.js';
import { eventually } from '../../waiting.js';
import { controlService } from '../control.js';
import { createIdentity, type Identity } from '../identity.js';
import { aName, anInstance, aPath } from '../names.js';
import { checkSocketPath } from '../private-socket.js';
import { PROTOCOL_VERSION } from '../protocol.js';
import { type ChannelContext, Channels, CLOSE_TIMEOUT_MS } from './channels.js';
import { DirectListener } from './direct-listener.js';
import { Offering } from './offering.js';
import { Offers } from './offers.js';
import { CLAIM_RULES, checkChannelArguments, checkRoleOptions, JOIN_RULES, ROLE_RULES } from './options.js';
import { Session } from './session.js';
import type {
  ChannelTarget,
  ClaimOptions,
  JoinOptions,
  MeshChannel,
  MeshChannelOptions,
  MeshNode,
  Role,
  RoleOptions,
  UniqueRole,
} from './types.js';

/** The longest that adding a role waits for a master that does not answer. */
const REGISTER_TIMEOUT_MS = 10_000;

/** The number under which the master started this process, if it joins as that service. */
function inheritedInstance(path: string, service: string): number | undefined {
  const { TAGWIRE_PATH, TAGWIRE_SERVICE, TAGWIRE_INSTANCE } = process.env;
  const instance = Number(TAGWIRE_INSTANCE);
  return TAGWIRE_PATH === path && TAGWIRE_SERVICE === service && anInstance.accepts(instance) ? instance : undefined;
}

class Node {
  #identity: Identity | undefined;
  #closing: Promise<void> | undefined;
  #areChannelsClosed = false;
  readonly #retiring = new Map<Offering, Promise<void>>();
  readonly #session: Session;
  readonly #offers: Offers;
  readonly #channels: Channels;
  readonly #directListener: DirectListener;
  /** Runs in the async context of `join`. */
  readonly #onError: (error: unknown) => void;
  /** Stays in the async context of the call that failed. */
  readonly #onHandlerError: (error: unknown) => void;

  private constructor(
    path: string,
    readonly service: string,
    { instance, onError }: JoinOptions,
  ) {
    const session = new Session(path, {
      version: PROTOCOL_VERSION,
      node: randomUUID(),
      service,
      pid: process.pid,
      instance: instance ?? inheritedInstance(path, service),
      mayRenumber: instance === undefined,
    });
    const scope = new AsyncScope();
    this.#onError = (error) => scope.call(onError, error);
    this.#onHandlerError = (error) => callSafely(onError, error);
    const context: ChannelContext = {
      scope,
      identity: () => {
        if (!session.welcome.network?.tls) return undefined;
        this.#identity ??= createIdentity();
        return this.#identity;
      },
      onError: this.#onError,
      requestSync: () => session.requestSync(),
      sync: (deadline) => session.sync(deadline),
    };
    this.#session = session;
    this.#offers = new Offers(context.requestSync, this.#onError);
    this.#channels = new Channels(context);
    this.#directListener = new DirectListener(this.#offers, context, () => session.welcome);
  }

  static async open(path: string, service: string, options: JoinOptions): Promise<Node> {
    const node = new Node(path, service, options);
    const [offers, channels, onError] = [node.#offers, node.#channels, node.#onError];
    const own = options.module && new Offering('join', undefined, false, options, node.#onHandlerError);
    const control = controlService(node.#directListener.handlers, onError);
    await node.#session.open({ offers, channels, control, onError }, options.joinTimeoutMs ?? 3000);
    try {
      if (own) await node.#register('join', own);
    } catch (error) {
      await node.close();
      throw error;
    }
    return node;
  }

  get host(): string {
    return this.#session.welcome.host;
  }

  get instance(): number {
    return this.#session.welcome.instance;
  }

  async addRole(role: string, options: RoleOptions = {}): Promise<Role> {
    checkArgument('addRole: role', role, aName);
    checkRoleOptions('addRole', options, ROLE_RULES);
    return this.#register('addRole', new Offering('addRole', role, false, options, this.#onHandlerError));
  }

  async claimRole(role: string, options: ClaimOptions = {}): Promise<UniqueRole> {
    checkArgument('claimRole: role', role, aName);
    checkRoleOptions('claimRole', options, CLAIM_RULES);
    const [session, offers] = [this.#session, this.#offers];
    const offering = new Offering('claimRole', role, true, options, this.#onHandlerError);
    const deadline = nowMs() + 2 * session.welcome.leaseMs;
    const handle = await this.#register('claimRole', offering);
    await eventually(deadline - nowMs(), () => offering.status !== undefined || offering.isClosing || !session.link);
    // The master lists an owner only once it has confirmed.
    if (offering.token !== undefined) await session.sync(deadline);
    return {
      ...handle,
      get token() {
        offers.checkLease();
        return offering.token;
      },
    };
  }

  channel(module: Module, target: ChannelTarget, options: MeshChannelOptions = {}): MeshChannel {
    checkChannelArguments(target, options);
    if (this.#areChannelsClosed) throw new TagwireError('ERR_MESH_CLOSED', 'channel: the node is closed');
    return this.#channels.open(module, target, options);
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #register(caller: string, offering: Offering): Promise<Role> {
    if (this.#closing) throw new TagwireError('ERR_MESH_CLOSED', `${caller}: the node is closed`);
    this.#offers.add(caller, offering);
    await this.#session.sync(nowMs() + REGISTER_TIMEOUT_MS);
    let closing: Promise<void> | undefined;
    const close = (): Promise<void> => (closing ??= this.#retire(offering));
    const { refusal } = offering;
    offering.isAwaited = false;
    if (!refusal) return { close, [Symbol.asyncDispose]: close };
    await close();
    throw refusal;
  }

  #retire(offering: Offering): Promise<void> {
    const retire = async (): Promise<void> => {
      const deadline = nowMs() + CLOSE_TIMEOUT_MS;
      offering.isClosing = true;
      // An owner keeps its role until its handlers are done, so that they do not overlap the next owner's.
      if (!offering.isUnique) this.#offers.withdraw(offering);
      await eventually(deadline - nowMs(), () => offering.running === 0);
      offering.end();
      this.#offers.withdraw(offering);
      await this.#session.sync(Math.max(deadline, nowMs() + 1000));
      this.#retiring.delete(offering);
    };
    if (!offering.isClosing) this.#retiring.set(offering, retire());
    return this.#retiring.get(offering) ?? Promise.resolve();
  }

  /** Roles go first, since their handlers may still use the channels. */
  async #close(): Promise<void> {
    for (const offering of [...this.#offers.byId.values()]) this.#retire(offering);
    await Promise.all(this.#retiring.values());
    this.#areChannelsClosed = true;
    const deadline = nowMs() + CLOSE_TIMEOUT_MS;
    await Promise.all([...this.#channels.byId.values()].map((entry) => entry.close(deadline)));
    const connections = [...this.#directListener.connections, this.#session.link?.calls ?? []].flat();
    await eventually(deadline - nowMs(), () => connections.every(({ channel }) => channel.canSend || channel.hasEnded));
    await Promise.all([this.#directListener.close(), this.#session.close()]);
  }
}

/**
 * Joins the mesh through this host's master. It rejects with `ERR_NO_MASTER` if none answers within `joinTimeoutMs`.
 * The node keeps the process alive until it is closed.
 *
 * @example
 * const node = await join({ path: '/run/tagwire.sock', service: 'web' });
 * const shop = node.channel(Shop, { service: 'shop' });
 * const { id } = await shop.rpc.orders.place({ sku: 'A1' });
 */
export async function join<M extends Module, const Options extends CodecOptions = Record<never, never>>(
  options: JoinOptions<M, Options> = {},
): Promise<MeshNode> {
  checkRoleOptions('join', options as JoinOptions, JOIN_RULES);
  const { path = process.env.TAGWIRE_PATH, service = process.env.TAGWIRE_SERVICE } = options;
  checkArgument('join: path, or TAGWIRE_PATH,', path, aPath);
  checkArgument('join: service', service, aName);
  const socket = resolve(path as string);
  checkSocketPath(socket);
  return (await Node.open(socket, service as string, options as JoinOptions)) as MeshNode;
}
