import { createIdentity } from '../identity.js';
import type { EtcdOptions, MasterOptions } from '../master/options.js';
import { PROTOCOL_VERSION, type Welcome } from '../protocol.js';
import { loadGrpc } from './grpc.js';
import { addressTowards, isWildcard } from './network.js';
import { Peers, type PeersHost } from './peers.js';
import { Registry } from './registry.js';

/** What a master has beyond a single host's. */
export interface Cluster {
  readonly registry: Registry;
  readonly peers: Peers;
  readonly network: Welcome['network'];
  /** Starts to talk to etcd. */
  start(): void;
}

/** A member that is down may have no address, as in Kubernetes. The first that has one, and a route, decides. */
async function addressTowardsAny([url, ...others]: readonly string[]): Promise<string> {
  try {
    return await addressTowards(url);
  } catch (error) {
    if (others.length === 0) throw error;
    return addressTowardsAny(others);
  }
}

export async function openCluster(
  etcd: EtcdOptions,
  { listen = {}, advertise = {}, tls = true }: MasterOptions,
  host: Omit<PeersHost, 'identity' | 'members'> & { readonly id: string; readonly leaseMs: number },
): Promise<Cluster> {
  loadGrpc();
  const listenHost = listen.host ?? (await addressTowardsAny(etcd.urls));
  const publicHost = advertise.host ?? (isWildcard(listenHost) ? await addressTowardsAny(etcd.urls) : listenHost);
  const identity = tls ? createIdentity() : undefined;
  const registry = new Registry({ ...host, etcd, host: host.name });
  const peers = new Peers({ ...host, identity, members: registry.members });
  const port = await peers.listen(listenHost, listen.port ?? 0);
  const self = { id: host.id, host: publicHost, port: advertise.port || port, fingerprint: identity?.fingerprint };
  return {
    registry,
    peers,
    network: { listenHost, publicHost, tls },
    start() {
      host.log(`other masters reach ${host.name} at ${publicHost}:${self.port}${tls ? '' : ', without TLS'}`);
      registry.start({ version: PROTOCOL_VERSION, ...self });
    },
  };
}
