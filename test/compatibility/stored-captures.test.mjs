// Captures of version 2, which release 0.2 writes, open in every later one. Nothing under stored/ is ever edited.
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { finish } from '../cli/data-support.mjs';

const stored = (name) => fileURLToPath(new URL(`stored/${name}`, import.meta.url));

it.each([
  ['parcels-length', '{"lengthBytes":3,"endian":"little","adjustment":1}'],
  ['parcels-delimiter', '{"delimiter":[255,0]}'],
  ['parcels-tcp-net', 'ivy and announced ports'],
])('explains the capture %s of release 0.2', async (name, framing) => {
  const words = [stored(`0.2/${name}.twcap`), '--schema', stored('0.1/depot.iop'), '--type', 'depot.Parcel'];
  const { stdout, ...explained } = await finish(['explain', ...words]);
  expect(explained).toEqual({ status: 0, stderr: '' });
  expect(stdout).toContain(`with the framing ${framing}\n`);
  expect(stdout).toMatch(/client: message.*"thé".*-200.*service: message.*"thé".*-200.*#1 closes/s);
});
