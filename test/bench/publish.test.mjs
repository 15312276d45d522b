import { expect, it } from 'vitest';
import { fillPage } from '../../bench/support/publish.mjs';

const PAGE = ['headlines', 'machine', 'close', 'calls']
  .map((name) => `About ${name}.\n\n<!-- ${name} -->\nstale\n<!-- end -->\n`)
  .join('\n');

const against = (work, low, value, high) => ({ work, peer: 'rival', ratio: { value, spread: [low, high] } });
const filled = (section) => fillPage(PAGE, { machine: 'A machine', sections: { calls: { tables: [], ...section } } });
const squeezed = (text) => text.replace(/ +/g, ' ');

it('replaces the figures, keeps the prose, and leaves the targets out', () => {
  const page = filled({
    tables: [{ title: 'Costs $& more.', rows: [{ load: 'busy', rate: 12_345.6 }] }],
    headlines: [{ ...against('Calls', 1.5, 2, 2.5), grpc: { value: 30 } }],
    targets: [{ name: 'Our aim', value: 7, atLeast: 9 }],
  });
  expect(squeezed(page)).toContain('| Calls | rival | 2 | 30 |');
  expect(squeezed(page)).toContain('| busy | 12,346 |');
  expect(page).toContain('About calls.\n\n<!-- calls -->\n\nCosts $& more.');
  expect(page).not.toMatch(/stale|Our aim|at least/);
});

it('lists what a peer wins, then the draws, and no clear win', () => {
  const comparisons = [
    against('ahead', 1.01, 1.2, 2),
    against('level', 0.9, 1.1, 1.3),
    against('behind', 0.7, 0.8, 0.99),
  ];
  const page = squeezed(filled({ comparisons }));
  expect(page).toMatch(/was faster:.*\| behind \| rival \| 0\.8 \(0\.7-0\.99\) \|.*A draw:.*\| level \|/s);
  expect(page.match(/\| (ahead|level|behind) /g)).toHaveLength(2);
  expect(filled({ comparisons: comparisons.slice(0, 1) })).toContain('No peer was clearly faster');
});

it('refuses a section that has no place in the page', () => {
  expect(() => fillPage(PAGE, { machine: '', sections: { other: { tables: [] } } })).toThrow('<!-- other -->');
});
