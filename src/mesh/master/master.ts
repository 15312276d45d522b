import { mkdirSync, realpathSync } from 'node:fs';
import { hostname } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { TagwireError } from '../../errors.js';
import { AsyncScope } from '../../rpc/internal.js';
import { setImmediate } from '../../timers.js';
import { type Cluster, openCluster } from '../cluster/cluster.js';
import { Routes } from '../cluster/routes.js';
import type { MeshStatus } from '../mesh-status.js';
import { checkSocketPath } from '../private-socket.js';
import type { Service } from '../supervisor/config.js';
import { Supervisor } from '../supervisor/supervisor.js';
import { Directory } from './directory.js';
import { LocalElection } from './election.js';
import { Leases } from './leases.js';
import { lock } from './lock.js';
import { NodeListener } from './node-listener.js';
import { checkMasterOptions, type MasterOptions, withEtcdLogin } from './options.js';
import { Relay } from './relay.js';
import { State } from './state.js';

/** A running master, from `startMaster`. It lists the nodes of its host, relays their calls and grants unique roles. */
export interface Master extends AsyncDisposable {
  /** The host's name in the mesh. */
  readonly name: string;
  /** The hosts, services, roles and processes that it knows at this moment. */
  status(): MeshStatus;
  /** Stops its processes, takes back the unique roles, and ends its connections. Other nodes wait for a new master. */
  close(): Promise<void>;
}

/** Makes the folder if need be, and gives its real path. */
function folderAt(path: string): string {
  try {
    mkdirSync(path, { recursive: true, mode: 0o700 });
    return realpathSync(path);
  } catch (cause) {
    throw new TagwireError('ERR_MESH_STATE', `cannot make the folder ${path}: ${(cause as Error).message}`, { cause });
  }
}

class RunningMaster implements Master {
  name = '';
  #routes!: Routes;
  #listener: NodeListener | undefined;
  #leases: Leases | undefined;
  #cluster: Cluster | undefined;
  #supervisor: Supervisor | undefined;
  /** Undefined after a change. */
  #directory: Directory | undefined;
  #review: NodeJS.Immediate | undefined;
  #closing: Promise<void> | undefined;
  readonly #unlocks: (() => void)[] = [];
  readonly #scope = new AsyncScope();
  readonly #options: MasterOptions;

  constructor(options: MasterOptions) {
    this.#options = options;
  }

  async open(services: readonly Service[]): Promise<void> {
    const options = this.#options;
    const { etcd, leaseMs = 4000 } = options;
    const path = resolve(options.path);
    checkSocketPath(path);
    this.#unlocks.push(await lock(join(folderAt(dirname(path)), basename(path))));
    const stateDir = folderAt(options.stateDir ?? `${path}.state`);
    this.#unlocks.push(await lock(stateDir));
    const state = new State(stateDir);
    this.name = options.name ?? (etcd ? `${hostname()}-${state.id.slice(0, 6)}` : hostname());
    this.#routes = new Routes(this.name);
    const shared = {
      path,
      name: this.name,
      relay: new Relay(),
      onChange: () => this.#changed(),
      onError: (error: unknown) => this.#scope.call(options.onError, error),
      log: (line: string) => this.#scope.call(options.onLog, line),
    };
    this.#cluster =
      etcd && (await openCluster(etcd, options, { ...shared, routes: this.#routes, id: state.id, leaseMs }));
    const election = this.#cluster?.registry ?? new LocalElection(state, shared.onChange);
    this.#leases = new Leases(leaseMs, election, state, shared.onChange);
    const listener = new NodeListener({
      ...shared,
      leases: this.#leases,
      network: this.#cluster?.network,
      directory: () => this.#currentDirectory(),
      firstFreeInstance: (service) => services.find(({ name }) => name === service)?.instances ?? 0,
      status: () => this.status(),
    });
    this.#listener = listener;
    await listener.open();
    shared.log(`listening on ${path}`);
    this.#cluster?.start();
    this.#supervisor = new Supervisor(services, {
      ...shared,
      hasJoined(service, instance, role) {
        const node = listener.find(service, instance);
        return node?.label !== undefined && (role === undefined || node.hasRole(role));
      },
    });
  }

  status(): MeshStatus {
    const described = this.#currentDirectory().describe();
    const { best } = this.#routes;
    const registry = this.#cluster?.registry;
    const names = [...new Set([...best.keys(), ...(registry?.members.keys() ?? [])])].sort();
    return {
      host: this.name,
      hasEtcdLease: registry && registry.validMs() > 0,
      hosts: names.map((name) => ({ name, isReachable: best.has(name), route: [...(best.get(name)?.path ?? [])] })),
      ...described,
      processes: this.#supervisor?.status ?? [],
    };
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    await this.#supervisor?.stop();
    await this.#leases?.close().catch((error) => this.#scope.call(this.#options.onError, error));
    await Promise.all([this.#listener?.close(), this.#cluster?.peers.close(), this.#cluster?.registry.close()]);
    for (const unlock of this.#unlocks) unlock();
  }

  /** The changes of one turn of the event loop are passed on together. */
  #changed(): void {
    this.#directory = undefined;
    this.#review ??= setImmediate(() => {
      this.#review = undefined;
      this.#currentDirectory();
      this.#cluster?.peers.review();
      for (const node of this.#listener?.nodes.values() ?? []) node.nudgeIfBehind();
    });
  }

  #currentDirectory(): Directory {
    if (!this.#directory) {
      const nodes = [...(this.#listener?.nodes.values() ?? [])].flatMap(({ listing }) => listing);
      if (!isDeepStrictEqual(nodes, this.#routes.best.get(this.name)?.nodes)) this.#routes.setOwnNodes(nodes);
      this.#directory = new Directory(this.#routes.best);
    }
    return this.#directory;
  }
}

/**
 * Runs a master in this process. It resolves once nodes can join, which is before the processes of its `config` are
 * ready. It rejects with `ERR_MASTER_RUNNING` if another master has its `path` or its `stateDir`.
 */
export async function startMaster(options: MasterOptions): Promise<Master> {
  checkMasterOptions(options);
  // Only a master with a file pays for the YAML parser.
  const config = options.config ? (await import('../supervisor/config.js')).loadConfig(options.config) : undefined;
  const master = new RunningMaster(withEtcdLogin(options, config?.etcd));
  try {
    await master.open(config?.services ?? []);
  } catch (error) {
    await master.close();
    throw error;
  }
  return master;
}
