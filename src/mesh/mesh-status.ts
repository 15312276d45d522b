/** An instance of a service. */
export interface Place {
  readonly host: string;
  readonly service: string;
  readonly instance: number;
}

/** What a master knows. */
export interface MeshStatus {
  readonly host: string;
  /** Absent on a single host. */
  readonly hasEtcdLease?: boolean;
  /** `route` lists the masters on the way. It is empty for this host, and for one that is out of reach. */
  readonly hosts: readonly {
    readonly name: string;
    readonly isReachable: boolean;
    readonly route: readonly string[];
  }[];
  readonly services: readonly (Place & { readonly pid: number })[];
  /** Only the owner of a unique role has a `token`. */
  readonly roles: readonly (Place & { readonly role: string; readonly token?: bigint })[];
  /** Those that this master runs. */
  readonly processes: readonly ProcessStatus[];
}

export interface ProcessStatus extends Omit<Place, 'host'> {
  readonly state: string;
  readonly pid?: number;
  readonly restarts: number;
}
