// Finds the targets of a channel among the nodes of every host in reach.
import type { MeshStatus } from '../mesh-status.js';
import { type Listing, type Offer, type Route, SERVICE_CALL, type Target, type Watch } from '../protocol.js';

/** Of one channel. */
const MAX_TARGETS = 4096;
const MAX_REMEMBERED = 4096;

interface Found {
  readonly targets: Target[];
  /** Equal for equal lists. */
  readonly text: string;
}

interface Placed {
  readonly host: string;
  readonly route: Route;
  readonly node: Listing;
}

function add<T>(lists: Map<string, T[]>, key: string, item: T): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}

function targetOf({ host, route, node }: Placed, offer: number): Target {
  const { service, instance } = node;
  return { node: node.node, host, service, instance, offer, labels: [...route.labels, node.label] };
}

/** Calls carry only tags, so one to an offer with another interface under the same tag would run the wrong RPC. */
function clashTest(interfaces: readonly string[]): (offer: Offer) => boolean {
  const wanted = new Map(interfaces.map((name) => [Number.parseInt(name, 10), name]));
  const differs = (name: string): boolean => (wanted.get(Number.parseInt(name, 10)) ?? name) !== name;
  return (offer) => offer.interfaces.some(differs) || offer.unserved.some(differs);
}

/** A snapshot. */
export class Directory {
  readonly #found = new Map<string, Found>();
  readonly #services = new Map<string, Placed[]>();
  readonly #roles = new Map<string, (Placed & { offer: Offer })[]>();

  constructor(routes: ReadonlyMap<string, Route>) {
    for (const [host, route] of [...routes].sort(([a], [b]) => (a < b ? -1 : 1))) {
      for (const node of route.nodes.toSorted((a, b) => a.instance - b.instance)) {
        add(this.#services, node.service, { host, route, node });
        for (const offer of node.offers) if (offer.role) add(this.#roles, offer.role, { host, route, node, offer });
      }
    }
  }

  find(watch: Watch): Found {
    const key = JSON.stringify({ ...watch, id: 0 });
    let found = this.#found.get(key);
    if (!found) {
      const all = watch.role === undefined ? this.#findService(watch) : this.#findRole(watch.role, watch.interfaces);
      const targets = all.slice(0, MAX_TARGETS);
      found = { targets, text: JSON.stringify(targets) };
      if (this.#found.size < MAX_REMEMBERED) this.#found.set(key, found);
    }
    return found;
  }

  describe(): Pick<MeshStatus, 'services' | 'roles'> {
    const placeOf = ({ host, node: { service, instance } }: Placed) => ({ host, service, instance });
    return {
      services: [...this.#services.values()].flat().map((placed) => ({ ...placeOf(placed), pid: placed.node.pid })),
      roles: [...this.#roles].flatMap(([role, list]) =>
        list.map((placed) => ({ role, ...placeOf(placed), token: placed.offer.token })),
      ),
    };
  }

  /** News of a new owner may come before the news that the old one is gone. */
  #findRole(role: string, interfaces: readonly string[]): Target[] {
    const clashes = clashTest(interfaces);
    const list = this.#roles.get(role) ?? [];
    const highest = list.reduce((most, { offer: { token = 0n } }) => (token > most ? token : most), 0n);
    return list
      .filter(({ offer }) => (offer.token ?? 0n) === highest && !clashes(offer))
      .map((placed) => targetOf(placed, placed.offer.id));
  }

  /** A node counts only once it serves the module, so that calls wait for a service that is still starting. */
  #findService({ service = '', host, instance, interfaces }: Watch): Target[] {
    const clashes = clashTest(interfaces);
    return (this.#services.get(service) ?? []).flatMap((placed) => {
      if ((host ?? placed.host) !== placed.host || (instance ?? placed.node.instance) !== placed.node.instance)
        return [];
      const offer = placed.node.offers.find(
        (offer) => offer.interfaces.some((name) => interfaces.includes(name)) && !clashes(offer),
      );
      return offer ? [targetOf(placed, SERVICE_CALL + offer.id)] : [];
    });
  }
}
