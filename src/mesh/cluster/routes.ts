// Path-vector routing, with no I/O. A route names every master on its way, so none can loop.
import { MAX_HOPS, type Route } from '../protocol.js';

export interface Advert {
  readonly host: string;
  readonly route: Route | undefined;
}

interface Neighbour {
  /** Its routes, as seen from here. */
  readonly heard: Map<string, Route>;
  readonly told: Map<string, Route>;
  readonly label: number;
}

function isBetter({ path }: Route, other: Route | undefined): boolean {
  if (!other) return true;
  return path.length === other.path.length ? path[0] < other.path[0] : path.length < other.path.length;
}

export class Routes {
  /** The shortest route to each host in reach, this one included. A route that changes is a new object. */
  readonly best = new Map<string, Route>();
  readonly #neighbours = new Map<string, Neighbour>();

  constructor(private readonly self: string) {
    this.setOwnNodes([]);
  }

  setOwnNodes(nodes: Route['nodes']): void {
    this.best.set(this.self, { path: [], labels: [], nodes });
  }

  addLink(name: string, label: number): void {
    this.removeLink(name);
    this.#neighbours.set(name, { heard: new Map(), told: new Map(), label });
  }

  removeLink(name: string): void {
    const hosts = this.#neighbours.get(name)?.heard.keys() ?? [];
    this.#neighbours.delete(name);
    for (const host of hosts) this.#choose(host);
  }

  hear(from: string, { host, route }: Advert): void {
    const neighbour = this.#neighbours.get(from);
    if (!neighbour || host === this.self) return;
    const path = [from, ...(route?.path ?? [])];
    if (
      route &&
      path.at(-1) === host &&
      path.length <= MAX_HOPS &&
      route.labels.length === route.path.length &&
      !path.includes(this.self)
    ) {
      neighbour.heard.set(host, { path, labels: [neighbour.label, ...route.labels], nodes: route.nodes });
    } else neighbour.heard.delete(host);
    this.#choose(host);
  }

  /** The next thing that a neighbour has to be told, which then counts as told. */
  nextAdvert(to: string): Advert | undefined {
    const told = this.#neighbours.get(to)?.told;
    if (!told) return undefined;
    // Those told longest ago come first, so that a host that keeps changing cannot starve the others.
    const fresh = [...this.best.keys()].filter((host) => !told.has(host));
    for (const host of [...fresh, ...told.keys()]) {
      const best = this.best.get(host);
      const route = best && best.path.length < MAX_HOPS && !best.path.includes(to) ? best : undefined;
      if (route === told.get(host)) continue;
      told.delete(host);
      if (route) told.set(host, route);
      return { host, route };
    }
    return undefined;
  }

  #choose(host: string): void {
    let best: Route | undefined;
    for (const { heard } of this.#neighbours.values()) {
      const route = heard.get(host);
      if (route && isBetter(route, best)) best = route;
    }
    if (best) this.best.set(host, best);
    else this.best.delete(host);
  }
}
