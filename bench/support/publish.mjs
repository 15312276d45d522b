// Puts the figures of one whole run into the manual, between its marks.
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { toMarkdown } from './figures.mjs';

const PAGE = new URL('../../docs/performance.md', import.meta.url);

/** @type {(machine: string, sections: Record<string, import('./figures.mjs').Section>, chart: URL) => void} */
export function publish(machine, sections, chart) {
  const blocks = { machine: `${machine}.\n` };
  for (const [name, { tables, targets }] of Object.entries(sections)) {
    // The manual gets figures without their targets. One with a spread stands in the section's tables already.
    const rows = targets.filter(({ spread }) => !spread).map(({ name, value }) => ({ figure: name, measured: value }));
    blocks[name] = [...tables, ...(rows.length > 0 ? [{ title: '', rows }] : [])].map(toMarkdown).join('\n');
  }
  let page = readFileSync(PAGE, 'utf8');
  for (const [name, block] of Object.entries(blocks)) {
    const marks = new RegExp(`(<!-- ${name} -->\n).*?(<!-- end -->)`, 's');
    if (!marks.test(page)) throw new Error(`docs/performance.md has no place for the section ${name}`);
    page = page.replace(marks, (_, start, end) => `${start}\n${block}\n${end}`);
  }
  writeFileSync(PAGE, page);
  copyFileSync(chart, new URL('speed.svg', PAGE));
}
