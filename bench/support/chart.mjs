// Draws the chart of the README and the manual: a panel of bars for each comparison, on a light or a dark page.
import { format } from './markdown.mjs';

const [PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH, ROW_HEIGHT, HEAD_HEIGHT, GAP] = [465, 190, 185, 22, 30, 22];
const COLUMNS = 2;

const STYLE = `text { font: 13px system-ui, sans-serif; fill: #1f2328 } .title { font-weight: 600 }
rect { fill: #9aa4ae } .ours { fill: #0969da } .page { fill: #fff }
@media (prefers-color-scheme: dark) { text { fill: #e6edf3 } rect { fill: #59636e } .ours { fill: #4493f8 } .page { fill: #0d1117 } }`;

/** @type {(text: string) => string} */
const escapeXml = (text) => text.replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);

/** @type {(panel: import('./figures.mjs').Panel) => string[]} */
function drawPanel({ title, bars }) {
  const sorted = Object.entries(bars).sort((a, b) => b[1] - a[1]);
  const rows = sorted.map(([name, value], index) => {
    const [y, width] = [HEAD_HEIGHT + index * ROW_HEIGHT, Math.max(1, Math.round((BAR_WIDTH * value) / sorted[0][1]))];
    return [
      `<text x="${LABEL_WIDTH - 8}" y="${y + 13}" text-anchor="end">${escapeXml(name)}</text>`,
      `<rect x="${LABEL_WIDTH}" y="${y}" width="${width}" height="16"${name === 'tagwire' ? ' class="ours"' : ''}/>`,
      `<text x="${LABEL_WIDTH + width + 6}" y="${y + 13}">${format(Number(value.toPrecision(3)))}</text>`,
    ].join('');
  });
  return [`<text class="title" x="8" y="18">${escapeXml(title)}</text>`, ...rows];
}

/** @type {(panels: import('./figures.mjs').Panel[]) => string} */
export function drawChart(panels) {
  const parts = [];
  let top = 0;
  for (let first = 0; first < panels.length; first += COLUMNS) {
    const row = panels.slice(first, first + COLUMNS);
    for (const [column, panel] of row.entries()) {
      parts.push(`<g transform="translate(${column * PANEL_WIDTH} ${top})">`, ...drawPanel(panel), '</g>');
    }
    top += HEAD_HEIGHT + GAP + ROW_HEIGHT * Math.max(...row.map(({ bars }) => Object.keys(bars).length));
  }
  const [width, height] = [COLUMNS * PANEL_WIDTH, top - GAP / 2];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">`,
    '<title>tagwire against its peers; longer is faster</title>',
    `<style>${STYLE}</style>`,
    `<rect class="page" width="${width}" height="${height}"/>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}
