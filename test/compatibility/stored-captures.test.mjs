// The captures that release 0.2 writes open in every later one. Nothing under stored/ is ever edited.
import { fileURLToPath } from 'node:url';
import { serve } from 'tagwire/rpc';
import { expect, it, onTestFinished } from 'vitest';
import { runHere } from '../cli/data-support.mjs';
import { Bank, handlersWith } from '../harness/sample/bank.mjs';

const stored = (name) => fileURLToPath(new URL(`stored/${name}`, import.meta.url));

it.each([
  ['parcels-length', '{"lengthBytes":3,"endian":"little","adjustment":1}'],
  ['parcels-delimiter', '{"delimiter":[255,0]}'],
  ['parcels-tcp-net', 'ivy and announced ports'],
])('explains the capture %s of release 0.2', async (name, framing) => {
  const words = [stored(`0.2/${name}.twcap`), '--schema', stored('0.1/depot.iop'), '--type', 'depot.Parcel'];
  const { stdout, ...explained } = await runHere(['explain', ...words]);
  expect(explained).toEqual({ status: 0, stderr: '' });
  expect(stdout).toContain(`with the framing ${framing}\n`);
  expect(stdout).toMatch(/client: message.*"thé".*-200.*service: message.*"thé".*-200.*#1 closes/s);
});

it('explains and replays a capture of streams and metadata', async () => {
  const words = [stored('0.2/bank.twcap'), '--schema', stored('0.2/bank.iop')];
  const { stdout, ...explained } = await runHere(['explain', ...words]);
  expect(explained).toEqual({ status: 0, stderr: '' });
  expect(stdout).toMatch(
    /accounts.add.*tenant="north".*item 2 of accounts.count.*item 2 of accounts.total.* sum +uint +11\n/s,
  );
  const server = await serve(Bank, handlersWith(), { port: 0 });
  onTestFinished(() => server.close());
  const replayed = await runHere(['replay', ...words, '--fast', '--port', server.port]);
  expect(replayed).toMatchObject({ status: 0, stdout: expect.stringContaining('1 connection, 5 replies') });
});
