import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Routes } from '../../dist/mesh/cluster/routes.js';

const HOSTS = ['a', 'b', 'c', 'd', 'e', 'f', 'g'];
const MAX_HOPS = 4;

function network() {
  const tables = new Map(HOSTS.map((host) => [host, new Routes(host)]));
  /** For each direction of each link that is up, its label. */
  const links = new Map();
  let lastLabel = 0;
  const tell = (link) => {
    const advert = tables.get(link[0]).nextAdvert(link[1]);
    if (advert) tables.get(link[1]).hear(link[0], advert);
    return advert !== undefined;
  };
  return {
    tables,
    links,
    tell,
    toggle(a, b) {
      for (const link of [a + b, b + a]) {
        if (links.delete(link)) tables.get(link[0]).removeLink(link[1]);
        else tables.get(link[0]).addLink(link[1], links.set(link, ++lastLabel).get(link));
      }
    },
    settle() {
      for (let rounds = 0; [...links.keys()].filter(tell).length > 0; rounds++) expect(rounds).toBeLessThan(500);
    },
  };
}

function distancesFrom(start, links) {
  const distances = new Map([[start, 0]]);
  for (const [host, distance] of distances) {
    for (const [from, to] of links.keys()) {
      if (from === host && !distances.has(to) && distance < MAX_HOPS) distances.set(to, distance + 1);
    }
  }
  return distances;
}

it('settles on shortest routes whose labels lead there, however links come and go', () => {
  const host = fc.constantFrom(...HOSTS);
  const steps = fc.array(fc.tuple(fc.nat(3), host, host), { maxLength: 200, size: 'max' });
  fc.assert(
    fc.property(steps, (steps) => {
      const { tables, links, tell, toggle, settle } = network();
      for (const [kind, a, b] of steps) {
        if (a === b) continue;
        if (kind === 0) toggle(a, b);
        else tell(a + b);
      }
      settle();
      for (const [start, { best }] of tables) {
        expect(new Map([...best].map(([host, { path }]) => [host, path.length]))).toEqual(distancesFrom(start, links));
        for (const { path, labels } of best.values()) {
          expect(labels).toEqual(path.map((next, index) => links.get((path[index - 1] ?? start) + next)));
        }
      }
    }),
    { seed: 8, numRuns: 200 },
  );
});

it('forgets a host that leaves a full mesh, and spreads a change of nodes', () => {
  const { tables, toggle, settle } = network();
  for (const a of HOSTS) for (const b of HOSTS) if (a < b) toggle(a, b);
  settle();
  for (const host of HOSTS.slice(0, -1)) toggle(host, 'g');
  tables.get('b').setOwnNodes([{ service: 'db' }]);
  settle();
  expect([...tables.get('a').best.keys()].sort()).toEqual(HOSTS.slice(0, -1));
  expect(tables.get('a').best.get('b').nodes).toEqual([{ service: 'db' }]);
});

it.each([
  ['passes through itself', { path: ['a', 'c'], labels: [1, 2] }],
  ['ends at another host', { path: ['d'], labels: [1] }],
  ['lacks a label', { path: ['c'], labels: [] }],
  ['is too long', { path: ['d', 'e', 'f', 'c'], labels: [1, 2, 3, 4] }],
])('ignores a route that %s', (_, route) => {
  const routes = new Routes('a');
  routes.addLink('b', 1);
  routes.hear('b', { host: 'c', route: { ...route, nodes: [] } });
  expect([...routes.best.keys()]).toEqual(['a']);
});
