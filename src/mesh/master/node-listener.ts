// The master's socket, and the nodes that have joined through it.

import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { TagwireError } from '../../errors.js';
import { clearTimeout, setTimeout } from '../../timers.js';
import { Connection, type Listener } from '../connection.js';
import { controlService, GREETING_TIMEOUT_MS, refusing } from '../control.js';
import type { MeshStatus } from '../mesh-status.js';
import { listenPrivately, removeIfAbandoned } from '../private-socket.js';
import { checkVersion, type Joining, MAX_CALLS_TO_NODE, type Welcome } from '../protocol.js';
import { newTicket, unknownTicket } from '../trust.js';
import { JoinedNode, type JoinedNodeHost } from './joined-node.js';
import { RELAY_LIMITS, type Relay } from './relay.js';

/** A host's listing goes to its neighbours in one message. */
const MAX_LISTING_BYTES = 2 ** 22;
/** How long after its connection a dying process may still hold its other sockets. */
const DYING_MS = 200;

export interface NodeListenerHost extends Omit<JoinedNodeHost, 'charge'> {
  readonly path: string;
  readonly name: string;
  readonly relay: Relay;
  readonly network: Welcome['network'];
  /** The lowest instance number that is not kept for the supervisor. */
  firstFreeInstance(service: string): number;
  status(): MeshStatus;
}

export class NodeListener {
  readonly nodes = new Map<string, JoinedNode>();
  readonly #tickets = new Map<string, JoinedNode>();
  #listingBytes = 0;
  #listener: Listener | undefined;

  constructor(private readonly host: NodeListenerHost) {}

  async open(): Promise<void> {
    this.#listener = await listenPrivately(this.host.path, (path) =>
      Connection.listen({ path, ...RELAY_LIMITS }, (connection) => this.#greet(connection)),
    );
    await this.#sweep();
  }

  async close(): Promise<void> {
    if (!this.#listener) return;
    await this.#listener.close();
    await this.#sweep();
  }

  find(service: string, instance: number): JoinedNode | undefined {
    return [...this.nodes.values()].find((node) => node.joining.service === service && node.instance === instance);
  }

  #greet(connection: Connection): void {
    const door = {
      join: refusing((joining: Joining) => this.#join(connection, joining)),
      attach: refusing(({ version, ticket }: { version: number; ticket: string }) => {
        checkVersion(version);
        this.#attach(connection, ticket);
      }),
      status: refusing(({ version }: { version: number }) => {
        checkVersion(version);
        return this.host.status();
      }),
    };
    connection.query = controlService({ door }, this.host.onError);
  }

  #join(control: Connection, joining: Joining): Welcome {
    checkVersion(joining.version);
    const { host } = this;
    // The node may notice the end of its connection before we do.
    this.nodes.get(joining.node)?.control.destroy();
    this.nodes.delete(joining.node);
    const node = new JoinedNode(joining, this.#number(joining), control, {
      ...host,
      charge: (bytes) => this.#charge(bytes),
    });
    const ticket = newTicket();
    const directPath = `${host.path}.${createHash('sha256').update(joining.node).digest('hex').slice(0, 8)}`;
    const timer = setTimeout(() => node.label ?? control.destroy(), GREETING_TIMEOUT_MS);
    this.nodes.set(joining.node, node);
    this.#tickets.set(ticket, node);
    control.onEnd(() => {
      clearTimeout(timer);
      this.#tickets.delete(ticket);
      if (this.nodes.get(joining.node) === node) this.nodes.delete(joining.node);
      setTimeout(() => removeIfAbandoned(directPath).catch(() => {}), DYING_MS).unref();
      host.onChange();
    });
    const { leaseMs } = host.leases;
    return { ticket, host: host.name, instance: node.instance, leaseMs, directPath, network: host.network };
  }

  #attach(calls: Connection, ticket: string): void {
    const node = this.#tickets.get(ticket);
    if (!node) throw unknownTicket();
    this.#tickets.delete(ticket);
    calls.announce('node');
    node.label = this.host.relay.add(calls, MAX_CALLS_TO_NODE);
    // Closing, unlike destroying, still reads the replies that the node has sent.
    node.control.onEnd(() => calls.channel.link.close());
    calls.onEnd(() => node.control.destroy());
    this.host.onChange();
  }

  #number({ service, instance, mayRenumber }: Joining): number {
    const taken = new Set(
      [...this.nodes.values()].flatMap((node) => (node.joining.service === service ? node.instance : [])),
    );
    if (instance !== undefined && !taken.has(instance)) return instance;
    if (!mayRenumber) {
      throw new TagwireError(
        'ERR_INSTANCE_TAKEN',
        `instance ${instance} of ${service} has already joined on ${this.host.name}`,
      );
    }
    let free = this.host.firstFreeInstance(service);
    while (taken.has(free)) free++;
    return free;
  }

  #charge(bytes: number): void {
    if (this.#listingBytes + bytes > MAX_LISTING_BYTES) {
      throw new TagwireError(
        'ERR_MESH_LIMIT',
        `the services and roles of a host may take ${MAX_LISTING_BYTES} bytes to list`,
      );
    }
    this.#listingBytes += bytes;
  }

  /** Removes the sockets for direct links that killed nodes have left. */
  async #sweep(): Promise<void> {
    const { path } = this.host;
    const isDirect = (name: string): boolean => name.slice(0, -9) === basename(path) && /\.[0-9a-f]{8}$/.test(name);
    try {
      for (const name of readdirSync(dirname(path)).filter(isDirect))
        await removeIfAbandoned(join(dirname(path), name));
    } catch {
      // They are only litter.
    }
  }
}
