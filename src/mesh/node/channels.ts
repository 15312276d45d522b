// A node's channels.

import { isDeepStrictEqual } from 'node:util';
import { TagwireError } from '../../errors.js';
import { invalidArgument } from '../../options.js';
import {
  type AsyncScope,
  callerLimitsOf,
  type Invoke,
  invokeThrough,
  type Methods,
  makeStubs,
  methodsOf,
  observeCall,
  TypedRequest,
  waitingBudget,
} from '../../rpc/internal.js';
import type { Module } from '../../schema/types.js';
import { nowMs } from '../../timers.js';
import { eventually } from '../../waiting.js';
import { MAX_WATCHES, type Watch } from '../protocol.js';
import { Broadcast } from './broadcast.js';
import { ChannelBalancer } from './channel-balancer.js';
import type { LinkContext } from './direct-link.js';
import { interfacesOf } from './offering.js';
import type { ChannelTarget, MeshChannel, MeshChannelOptions } from './types.js';

export const CLOSE_TIMEOUT_MS = 5000;

export interface ChannelContext extends LinkContext {
  /** That of `join`. */
  readonly scope: AsyncScope;
  /** Asks for a sync with the master, and gives its number. */
  requestSync(): number;
  /** Resolves after a sync that starts from now on, without one if the master is away, and at the deadline. */
  sync(deadline: number): Promise<void>;
}

interface Entry {
  readonly watch: Watch;
  readonly balancer: ChannelBalancer;
  readonly methods: Methods;
  readonly given: unknown;
  readonly channel: MeshChannel;
  isClosing: boolean;
  close(deadline: number): Promise<void>;
}

function titleOf({ role, service, host, instance }: Watch, module: Module): string {
  if (role !== undefined) return `the role ${role} with ${module.name}`;
  return `${module.name} as the service ${service}${instance === undefined ? '' : `#${instance}`}${host ? ` on ${host}` : ''}`;
}

function invokeAll({ caller }: ChannelBalancer, context: ChannelContext): Invoke {
  return (method, args, options) => {
    const outcome = new Promise((resolve) => {
      if (method.stream)
        throw invalidArgument(`${method.name} is a stream, which goes to one target: use rpc, not all`);
      const request = new TypedRequest(method, args, options, resolve);
      caller.submit(new Broadcast(method, request, context.requestSync(), resolve));
    });
    return observeCall(method, args, options, outcome);
  };
}

export class Channels {
  readonly byId = new Map<number, Entry>();
  #lastId = 0;
  readonly #budget = waitingBudget({});

  constructor(private readonly context: ChannelContext) {}

  open(module: Module, target: ChannelTarget, options: MeshChannelOptions): MeshChannel {
    const methods = methodsOf('channel', module, options.codecOptions);
    const given = { ...target, ...options, interceptors: [...(options.interceptors ?? [])] };
    for (const entry of this.byId.values()) {
      if (entry.methods === methods && !entry.isClosing && isDeepStrictEqual(entry.given, given)) return entry.channel;
    }
    if (this.byId.size >= MAX_WATCHES)
      throw new TagwireError('ERR_MESH_LIMIT', `channel: a node may have ${MAX_WATCHES} channels open`);
    const { context } = this;
    const watch = { ...target, id: ++this.#lastId, interfaces: [...interfacesOf(module).values()] } as Watch;
    const { direct = false, balance = true, interceptors } = options;
    this.#budget.limit = Math.max(this.#budget.limit, waitingBudget(options).limit);
    const balancer = new ChannelBalancer({
      ...callerLimitsOf(options),
      title: titleOf(watch, module),
      balance,
      budget: this.#budget,
      scope: context.scope,
      onError: context.onError,
      links: direct ? context : undefined,
    });
    let closing: Promise<void> | undefined;
    const close = (): Promise<void> => entry.close(nowMs() + CLOSE_TIMEOUT_MS);
    const entry: Entry = {
      watch,
      balancer,
      methods,
      given,
      isClosing: false,
      close: (deadline) => (closing ??= this.#close(entry, deadline)),
      channel: {
        rpc: makeStubs(methods, invokeThrough(balancer.caller), interceptors),
        all: makeStubs(methods, invokeAll(balancer, context), interceptors),
        get targets() {
          return balancer.targets.map(({ target: { host, service, instance }, isDirect }) => ({
            host,
            service,
            instance,
            isDirect,
          }));
        },
        close,
        [Symbol.asyncDispose]: close,
      },
    };
    this.byId.set(watch.id, entry);
    context.requestSync();
    return entry.channel;
  }

  async #close(entry: Entry, deadline: number): Promise<void> {
    const { balancer, watch } = entry;
    const reason = 'the channel is closed';
    entry.isClosing = true;
    balancer.caller.finish(reason, () => {});
    if (balancer.waitingCount > 0) await this.context.sync(deadline);
    await eventually(deadline - nowMs(), () => balancer.isIdle);
    balancer.abort(reason);
    this.byId.delete(watch.id);
    this.context.requestSync();
  }
}
