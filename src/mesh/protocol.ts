// What nodes and masters say to each other. docs/mesh.md tells how the parts fit.

import { TagwireError } from '../errors.js';
import { t } from '../schema/builder/t.js';
import type { Infer } from '../schema/infer.js';
import { MAX_INSTANCE, MAX_NAME_BYTES } from './names.js';

/** Fields may be added within a version. Whatever an older peer would misread needs a new one. */
export const PROTOCOL_VERSION = 1;

/** The most links between masters that a call crosses. It also bounds the search for a host that is gone. */
export const MAX_HOPS = 4;

/** Of one node. */
export const MAX_OFFERS = 1024;
export const MAX_WATCHES = 4096;

// A relayed call starts with labels. Each master takes one off, which names the connection to pass the call to, and
// the last names an offer of the target. A label is never used again, so a stale one leads nowhere.
//
// An empty RETRY says that the call reached no handler, and that no later call will by those labels. Only then is a
// call sent again. Every other RETRY, a handler's own included, carries a reason and goes to the caller.
export const LABEL_BYTES = 4;
/** In place of an offer: the call is for the node itself. */
export const CONTROL_LABEL = 0;
/** Added to an offer's id in a call to a service, which the node's other offers of that interface may then answer. */
export const SERVICE_CALL = 2 ** 31;
/** No RPC has this command, since interfaces count from 1. Its answer shows that all earlier calls have arrived. */
export const FLUSH_COMMAND = 1;

export const MAX_PAYLOAD_BYTES = 2 ** 24;
export const MAX_FRAME_BYTES = MAX_PAYLOAD_BYTES + LABEL_BYTES * (MAX_HOPS + 2);
/** The most calls that a node may have been sent through its master and not answered. */
export const MAX_CALLS_TO_NODE = 65_536;

const name = t.field(t.string, { nonEmpty: true, maxLength: MAX_NAME_BYTES });
const instance = t.field(t.uint, { max: MAX_INSTANCE });
const labels = t.field(t.array(t.uint), { maxOccurs: MAX_HOPS + 2 });

const Refusal = t.struct('mesh.Refusal', { code: t.string, message: t.string });
export type Refusal = Infer<typeof Refusal>;

const Offer = t.struct('mesh.Offer', {
  /** Unique in its node, and never used twice. It is the last label of a call. */
  id: t.uint,
  /** Absent for the handlers of the service itself. */
  role: t.optional(name),
  unique: t.bool,
  /** Those of its module that have handlers, each as `TAG:NAME`. */
  interfaces: t.array(t.string),
  /** The module's others, which the node's other offers may answer for it. */
  unserved: t.array(t.string),
  /** Set by the master, on a unique role that is owned. */
  token: t.optional(t.ulong),
});
export type Offer = Infer<typeof Offer>;

const Listing = t.struct('mesh.Listing', {
  node: name,
  service: name,
  instance,
  pid: t.uint,
  /** Leads from the node's master to the node. */
  label: t.uint,
  offers: t.array(Offer),
});
export type Listing = Infer<typeof Listing>;

const Route = t.struct('mesh.Route', {
  /** The masters on the way, ending with the host itself. Empty for one's own host. */
  path: t.field(t.array(t.string), { maxOccurs: MAX_HOPS }),
  /** One for each of `path`. */
  labels,
  nodes: t.array(Listing),
});
export type Route = Infer<typeof Route>;

const Watch = t.struct('mesh.Watch', {
  id: t.uint,
  role: t.optional(name),
  service: t.optional(name),
  host: t.optional(name),
  instance: t.optional(instance),
  interfaces: t.array(t.string),
});
export type Watch = Infer<typeof Watch>;

const Target = t.struct('mesh.Target', { node: name, host: name, service: name, instance, offer: t.uint, labels });
export type Target = Infer<typeof Target>;

const Standing = t.struct('mesh.Standing', {
  offer: t.uint,
  isOwner: t.bool,
  /** The owner's. Absent until the role is decided. */
  token: t.optional(t.ulong),
});
export type Standing = Infer<typeof Standing>;

const Changes = t.struct('mesh.Changes', {
  offered: t.array(Offer),
  withdrawn: t.array(t.uint),
  watched: t.array(Watch),
  unwatched: t.array(t.uint),
  /** Every claim that the node knows itself to own. Only these get calls. */
  owned: t.array(t.uint),
});
export type Changes = Infer<typeof Changes>;

const News = t.struct('mesh.News', {
  /** How long the node may act on `standings`, from the moment that it asked. */
  validMs: t.double,
  /** Every claim of the node that the master still holds. */
  standings: t.array(Standing),
  refused: t.array(t.struct('mesh.RefusedOffer', { offer: t.uint, refusal: Refusal })),
  /** The watches whose targets have changed. */
  lists: t.array(t.struct('mesh.TargetList', { watch: t.uint, targets: t.array(Target) })),
  /** Whether lists were left out, to keep the reply small. */
  hasMore: t.bool,
});
export type News = Infer<typeof News>;

const Joining = t.struct('mesh.Joining', {
  version: t.uint,
  node: name,
  service: name,
  pid: t.uint,
  instance: t.optional(instance),
  /** Whether another instance number will do. */
  mayRenumber: t.bool,
});
export type Joining = Infer<typeof Joining>;

const Welcome = t.struct('mesh.Welcome', {
  ticket: t.string,
  host: name,
  instance,
  leaseMs: t.uint,
  /** Where the node may listen for direct links: from this host, and from others. */
  directPath: t.string,
  network: t.optional(t.struct('mesh.Network', { listenHost: t.string, publicHost: t.string, tls: t.bool })),
});
export type Welcome = Infer<typeof Welcome>;

const Place = { host: t.string, service: t.string, instance: t.uint };

/** A `MeshStatus` on the wire. */
export const Status = t.struct('mesh.Status', {
  host: t.string,
  hasEtcdLease: t.optional(t.bool),
  hosts: t.array(t.struct('mesh.HostStatus', { name: t.string, isReachable: t.bool, route: t.array(t.string) })),
  services: t.array(t.struct('mesh.ServiceStatus', { ...Place, pid: t.uint })),
  roles: t.array(t.struct('mesh.RoleStatus', { role: t.string, ...Place, token: t.optional(t.ulong) })),
  processes: t.array(
    t.struct('mesh.ProcessStatus', {
      service: t.string,
      instance: t.uint,
      state: t.string,
      pid: t.optional(t.uint),
      restarts: t.uint,
    }),
  ),
});

/** The value of a master's key in etcd, as JSON. */
export const Member = t.struct('mesh.Member', {
  version: t.uint,
  /** From the state file: the same after a restart, and different for a namesake. */
  id: t.string,
  host: t.string,
  port: t.ushort,
  /** Of its certificate. Absent where TLS is turned off. */
  fingerprint: t.optional(t.string),
});
export type Member = Infer<typeof Member>;

const Invitation = t.struct('mesh.Invitation', {
  ticket: t.string,
  path: t.optional(t.string),
  host: t.optional(t.string),
  port: t.optional(t.ushort),
  fingerprint: t.optional(t.string),
});
export type Invitation = Infer<typeof Invitation>;

/** The first query of a connection says what the connection is for, and has the version as its first field. */
const Door = t.interface('mesh.Door', {
  join: { in: Joining, out: Welcome, throw: Refusal },
  link: { in: { version: t.uint, host: name }, out: { ticket: t.string }, throw: Refusal },
  /** Makes this connection the one for the calls of whoever was given the ticket. */
  attach: { in: { version: t.uint, ticket: t.string }, out: t.void, throw: Refusal },
  status: { in: { version: t.uint }, out: Status, throw: Refusal },
});

const Session = t.interface('mesh.Session', {
  /** From a node, one at a time. It also renews the node's lease. */
  sync: { in: Changes, out: News },
  /** From the master, at most once between two syncs: there is news. */
  nudge: { out: null },
  /** Between masters. No route takes back the last one. */
  advertise: { in: { host: name, route: t.optional(Route) }, out: t.void },
});

/** From node to node, through their masters. */
const Direct = t.interface('mesh.Direct', {
  invite: {
    in: { offer: t.uint, isRemote: t.bool, fingerprint: t.optional(t.string) },
    out: Invitation,
    throw: Refusal,
  },
});

export const Control = t.module('mesh.Control', { door: Door, session: Session, direct: Direct });

export function checkVersion(version: number): void {
  if (version === PROTOCOL_VERSION) return;
  const message = `the caller speaks version ${version} of the mesh protocol, and the other side ${PROTOCOL_VERSION}`;
  throw new TagwireError('ERR_MESH_VERSION', message);
}
