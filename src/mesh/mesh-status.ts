/** One instance of a service: a process that has joined the mesh. */
export interface Place {
  /** The name of its host in the mesh. */
  readonly host: string;
  /** The name that it joined under. */
  readonly service: string;
  /** Its number among the instances of that service on that host, from 0. */
  readonly instance: number;
}

/** What a master knows of the mesh, from `master.status()` or `readStatus`. */
export interface MeshStatus {
  /** The name of this master's host. */
  readonly host: string;
  /** Whether the master's lease in etcd is valid. Without it, it grants no unique role. Absent on a single host. */
  readonly hasEtcdLease?: boolean;
  /** Every known host, this one included. */
  readonly hosts: readonly {
    /** The host's name in the mesh. */
    readonly name: string;
    /** Whether calls can get there. */
    readonly isReachable: boolean;
    /** The masters on the way, ending with the host's own. Empty for this host, and for one that is out of reach. */
    readonly route: readonly string[];
  }[];
  /** The nodes of every host in reach, each with its process id. */
  readonly services: readonly (Place & { readonly pid: number })[];
  /** Who serves which role. Only the owner of a unique role has a `token`. */
  readonly roles: readonly (Place & { readonly role: string; readonly token?: bigint })[];
  /** The processes that this master runs from its `config`. */
  readonly processes: readonly ProcessStatus[];
}

/** A process that a master runs. */
export interface ProcessStatus extends Omit<Place, 'host'> {
  /** One of `waiting` (for the services that it needs), `starting`, `ready`, `restarting`, `stopping` and `stopped`. */
  readonly state: string;
  /** Its process id, while it runs. */
  readonly pid?: number;
  /** How often it has been started again. */
  readonly restarts: number;
}
