// What a release wrote, or users wrote for it, opens in every later one. Nothing under stored/ is ever edited.
import { cpSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { iopCodec, ivyCodec, jsonCodec, listen, loadSchema, yamlCodec } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { cli, scratch } from '../harness/support.mjs';
import { CLI, launch, scene } from '../mesh/support.mjs';
import { compileProject, folderWith } from '../schema/fixtures.mjs';

const here = (name) => fileURLToPath(new URL(name, import.meta.url));

describe('the files of release 0.1', () => {
  const stored = (name) => here(`stored/0.1/${name}`);
  const read = (name) => readFileSync(stored(name));
  const typeOf = (name) => loadSchema(stored('depot.iop')).type(name);

  const parcel = {
    id: 2n ** 63n - 1n,
    offset: -(2n ** 53n) - 1n,
    label: 'thé "vert" 🍵',
    fragile: true,
    size: 'LARGE',
    to: { locker: 70_000 },
    stops: [1, -200, 300_000],
  };
  const plainParcel = { id: 2n ** 64n - 1n, offset: 0n, label: 'no', fragile: false, size: 'SMALL', stops: [] };
  const shipment = {
    parcels: [parcel, { ...plainParcel, to: { street: '1 Quay\nSide' } }],
    vehicle: { _class: 'depot.Truck', plate: '007', axles: 2 },
    weight: 0.1,
    seal: [0, 255, 16],
    note: undefined,
    doors: [1, 65_535],
    late: -1,
  };
  const expectShipment = (value) => expect({ ...value, seal: [...value.seal] }).toEqual(shipment);

  it.for([
    ['shipment.bin', iopCodec],
    ['shipment-skip-defaults.bin', iopCodec],
    ['shipment.json', jsonCodec],
    ['shipment-minimal.json', jsonCodec],
    ['shipment.yaml', yamlCodec],
  ])('unpacks %s', ([name, codecOf]) => {
    expectShipment(codecOf(typeOf('depot.Shipment')).unpack(read(name)));
  });

  it.for([64, 128])("unpacks Ivy's bytes of width %i", (width) => {
    expect(ivyCodec(typeOf('depot.Parcel'), { width }).unpack(read(`parcel.ivy${width}`))).toEqual(parcel);
  });

  it('compiles and runs a generated module', () => {
    const project = folderWith({ 'src/depot.ts': read('generated/depot.ts') });
    expect(compileProject(project)).toEqual({ status: 0, output: '' });
    const { Shipment } = createRequire(import.meta.url)(join(project, 'out/depot.js'));
    expectShipment(iopCodec(Shipment).unpack(read('shipment.bin')));
  });

  it('exports every field of a metrics file', async () => {
    const env = { TAGWIRE_METRICS_PATH: stored('metrics') };
    const { status, stdout, stderr } = await cli(scratch(), ['metrics', 'export'], { env });
    expect([status, stderr]).toEqual([0, '']);
    const { version: _, ...record } = JSON.parse(read('metrics/2026-12-19.jsonl'));
    expect(JSON.parse(stdout)).toMatchObject([record]);
  });

  it.for([
    ['depot.Parcel-crash-14725dd7.json', /planted crash.*\b810082030361\b/s],
    ['depot.Parcel-wrong-answer-e46a34d0.json', /fragile: expected true, got false.*stops: \[ 0, 0 \]/s],
  ])('replays the fuzz failure %s', async ([name, finding]) => {
    const subject = ['--schema', stored('depot.iop'), '--codec', here('faulty-codec.mjs'), '--timeout-ms', '30000'];
    const { status, stdout } = await cli(scratch(), ['fuzz', ...subject, '--replay', stored(`failures/${name}`)]);
    expect([status, stdout]).toEqual([1, expect.stringMatching(finding)]);
  });

  it('explains and replays a capture', async () => {
    const words = [stored('parcels.twcap'), '--schema', stored('depot.iop'), '--type', 'depot.Parcel'];
    const { stdout, ...explained } = await cli(scratch(), ['explain', ...words]);
    expect(explained).toMatchObject({ status: 0, stderr: '' });
    expect(stdout).toMatch(
      /#1 client: message.*"thé \\"vert\\" 🍵".*#1 closes.*#2 service: message.*"no".*#2 closes/su,
    );
    const heard = [];
    const onMessage = (socket, message) => heard.push(message) && socket.send(message);
    const server = await listen({ port: 0, codec: iopCodec(typeOf('depot.Parcel')), onMessage });
    const replayed = await cli(scratch(), ['replay', ...words, '--fast', '--port', `${server.port}`]);
    await server.close();
    expect(replayed).toMatchObject({ status: 0, stdout: expect.stringContaining('2 connections, 2 replies') });
    expect(heard).toEqual(shipment.parcels);
  });

  it("runs a master's configuration, and goes on from its state", async () => {
    const { folder, path, node } = scene();
    cpSync(stored('state'), `${folder}/state`, { recursive: true });
    const args = [CLI, 'master', '--path', path, '--config', stored('master.yaml'), '--state-dir', `${folder}/state`];
    await launch(process.execPath, args, { env: { ...process.env, REPORT: `${folder}/report` } }).says(
      'late#0: exited',
    );
    expect(readFileSync(`${folder}/report`, 'utf8')).toBe('1.10 late failures\n');
    const { token } = await (await node()).claimRole('db');
    expect(token).toBe(BigInt(JSON.parse(read('state/master.json')).tokenCeiling) + 1n);
  });

  it('runs a scenario', async () => {
    const folder = scratch();
    const env = { REPORT: join(folder, 'report') };
    expect(await cli(folder, ['run', stored('scenario.yaml')], { env })).toMatchObject({ status: 0 });
    expect(readFileSync(env.REPORT, 'utf8')).toBe('hello 1.10 3\ndone\n');
  });
});
