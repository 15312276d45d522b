// Puts the figures of one whole run into the manual, between its marks. The project's targets stay out of it.
import { readFileSync, writeFileSync } from 'node:fs';
import { drawChart } from './chart.mjs';
import { joinSections } from './figures.mjs';
import { toMarkdown } from './markdown.mjs';

/** @typedef {{ machine: string, sections: Record<string, import('./figures.mjs').Section> }} Run */

const PAGE = new URL('../../docs/performance.md', import.meta.url);

/** @type {(name: string) => RegExp} */
const marksOf = (name) => new RegExp(`(<!-- ${name} -->\n).*?(<!-- end -->)`, 's');

/** @type {(headlines: import('./figures.mjs').Headline[]) => string} */
const headlineBlock = (headlines) =>
  toMarkdown({
    rows: headlines.map(({ work, peer, ratio, protobufjs, grpc }) => ({
      work,
      'strongest peer': peer,
      'against it': ratio.value,
      'against protobufjs': protobufjs?.value,
      'against grpc-js': grpc?.value,
    })),
  });

/**
 * A peer wins if the middle half of the rounds lies below 1, and draws if it includes 1.
 * @type {(comparisons: import('./figures.mjs').Comparison[]) => string}
 */
function closeBlock(comparisons) {
  const wins = comparisons.filter(({ ratio }) => ratio.spread[1] < 1);
  const draws = comparisons.filter(({ ratio }) => ratio.spread[0] <= 1 && ratio.spread[1] >= 1);
  const tableOf = (title, found, otherwise) => {
    const rows = found.map(({ work, peer, ratio }) => ({ work, peer, "tagwire's ratio": ratio }));
    return rows.length > 0 ? toMarkdown({ title, rows }) : `${otherwise}\n`;
  };
  return [
    tableOf('The peer was faster:', wins, 'No peer was clearly faster in this run.'),
    tableOf('A draw:', draws, 'There was no draw in this run.'),
  ].join('\n');
}

/** @type {(page: string, run: Run) => string} */
export function fillPage(page, { machine, sections }) {
  const { headlines, comparisons } = joinSections(Object.values(sections));
  const blocks = [
    ['machine', `${machine}.\n`],
    ['headlines', headlineBlock(headlines)],
    ['close', closeBlock(comparisons)],
    ...Object.entries(sections).map(([name, { tables }]) => [name, tables.map(toMarkdown).join('\n')]),
  ];
  return blocks.reduce((text, [name, block]) => {
    if (!marksOf(name).test(text)) throw new Error(`docs/performance.md has no mark <!-- ${name} -->`);
    return text.replace(marksOf(name), (_, start, end) => `${start}\n${block}\n${end}`);
  }, page);
}

/**
 * Throws if the manual lacks a place for a section, so that a long run is not made in vain.
 * @type {(names: string[]) => void}
 */
export function checkPage(names) {
  const sections = Object.fromEntries(names.map((name) => [name, { tables: [] }]));
  fillPage(readFileSync(PAGE, 'utf8'), { machine: '', sections });
}

/** @type {(run: Run) => void} */
export function publish(run) {
  writeFileSync(PAGE, fillPage(readFileSync(PAGE, 'utf8'), run));
  writeFileSync(new URL('speed.svg', PAGE), drawChart(joinSections(Object.values(run.sections)).panels));
}
