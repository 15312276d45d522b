import { TagwireError } from '../../errors.js';
import { NO_PAYLOAD } from '../../net/receiving.js';
import {
  AsyncScope,
  type Channel,
  DECLINED,
  Facts,
  IncomingCall,
  memberOf,
  methodsOf,
  type Origin,
  type QueryFacts,
  RpcError,
  Service,
  Status,
  sharedController,
} from '../../rpc/internal.js';
import type { ModuleModel } from '../../schema/model.js';
import type { Module } from '../../schema/types.js';
import type { ClaimOptions, MeshContext, RoleStatus } from './types.js';

/** A module's interfaces by their tags, each as `TAG:NAME`. Two modules fit together if none of these differ. */
export function interfacesOf(module: Module | undefined, isWanted = (_name: string) => true): Map<number, string> {
  const members = (module as ModuleModel | undefined)?.members.filter(({ name }) => isWanted(name)) ?? [];
  return new Map(members.map((member) => [member.tag, `${member.tag}:${member.interface.name}`]));
}

/** A one-way call has a slot in the mesh, but as in RPC it is not given up when its caller leaves. */
function detached(query: IncomingCall): IncomingCall {
  const call = new IncomingCall(query, query.isExtended);
  call.metadata = query.metadata;
  query.payload = NO_PAYLOAD;
  return call;
}

class CallContext extends Facts implements MeshContext {
  constructor(
    facts: QueryFacts,
    readonly role: string | undefined,
    readonly token: bigint | undefined,
    readonly signal: AbortSignal,
  ) {
    super(facts);
  }
}

/** Runs an offering's calls that come on one connection, and sends their replies. */
class OfferOrigin implements Origin<MeshContext> {
  readonly remoteAddress = undefined;

  constructor(
    private readonly offering: Offering,
    private readonly channel: Channel,
  ) {}

  run(query: IncomingCall): void {
    const { service, oneWayCommands } = this.offering;
    this.offering.running++;
    if (query.flow) this.offering.streams.add(query);
    if (service) service.handle(oneWayCommands.has(query.command) ? detached(query) : query, this);
    else this.reply(query, Status.UNIMPLEMENTED);
  }

  reply(query: IncomingCall, status: Status, payload?: Uint8Array): void {
    this.channel.reply(query, status, status === Status.RETRY ? DECLINED : payload);
    this.offering.running--;
    if (query.flow) this.offering.streams.delete(query);
  }

  /** The connection stays, since other callers may share it. */
  unreadable(error: TagwireError): void {
    this.offering.onError(error);
  }

  contextOf(facts: QueryFacts): MeshContext {
    const { role, token, signal } = this.offering;
    return new CallContext(facts, role, token, signal);
  }
}

/** A role of this node, or the handlers of its service. */
export class Offering {
  /** A claim gets a new one after each loss, so that neither the master nor a caller can confuse two turns. */
  id = 0;
  running = 0;
  isClosing = false;
  /** Whether the call that added it is still there to be told of a refusal. */
  isAwaited = true;
  /** Set while it owns a unique role. */
  token: bigint | undefined;
  status: RoleStatus['status'] | undefined;
  /** Why the master did not take it, the last time that it was offered. */
  refusal: TagwireError | undefined;
  /** Those of the running calls that are streams. */
  readonly streams = new Set<IncomingCall>();
  readonly interfaces: ReadonlyMap<number, string>;
  /** Those of `interfaces` that have handlers. */
  readonly served: string[];
  readonly service: Service<MeshContext> | undefined;
  readonly oneWayCommands: ReadonlySet<number>;
  private readonly onStatus: ClaimOptions['onStatus'];
  private readonly scope = new AsyncScope();
  private ending = sharedController();
  signal: AbortSignal = this.ending.signal;

  constructor(
    caller: string,
    readonly role: string | undefined,
    readonly isUnique: boolean,
    { module, handlers = {}, interceptors, codecOptions, skipExpired, onStatus }: ClaimOptions,
    readonly onError: (error: unknown) => void,
  ) {
    const methods = module && methodsOf(caller, module, codecOptions);
    this.service = methods && new Service(caller, methods, handlers, { interceptors, skipExpired, onError });
    this.oneWayCommands = new Set(
      [...(methods?.values() ?? [])].flat().flatMap((each) => (each.oneWay ? each.command : [])),
    );
    this.interfaces = interfacesOf(module);
    this.served = [...interfacesOf(module, (name) => memberOf(handlers, name) !== undefined).values()];
    this.onStatus = onStatus;
  }

  handles(command: number): boolean {
    return this.service?.handles(command) ?? false;
  }

  originAt(channel: Channel): OfferOrigin {
    return new OfferOrigin(this, channel);
  }

  tell(status: RoleStatus['status'], token: bigint): void {
    if (status === this.status) return;
    this.status = status;
    this.token = status === 'owner' ? token : undefined;
    this.scope.call(this.onStatus, { status, token });
  }

  /** Ends the present turn: an owner is told, and so are the handlers that still run. Streams are cut. */
  end(): void {
    const { ending, token } = this;
    this.ending = sharedController();
    this.signal = this.ending.signal;
    if (token !== undefined) this.tell('lost', token);
    const reason = new TagwireError('ERR_ROLE_LOST', `this node no longer serves ${this.role ?? 'its module'}`);
    // First, so that a generator that stops at the signal cannot pass for a complete stream.
    const cut = `the target no longer serves ${this.role ?? 'its module'}`;
    for (const stream of [...this.streams]) stream.refuse(new RpcError('ABORT', cut, { cause: reason }));
    this.scope.call(() => ending.abort(reason));
  }
}
