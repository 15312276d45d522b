// What needs no running etcd. The rest is in test/cluster.
import { writeFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { startMaster } from 'tagwire/mesh';
import { describe, expect, it } from 'vitest';
import { encode, Message } from '../../dist/mesh/cluster/etcd-wire.js';
import { Lease } from '../../dist/mesh/master/leases.js';
import { scene } from './support.mjs';

const urls = ['http://127.0.0.1:1'];

async function expectRefusal(options, code, words) {
  const error = await startMaster(options).then(
    (master) => master.close(),
    (thrown) => thrown,
  );
  expect(error).toMatchObject({ code, message: expect.stringContaining(words) });
  expect(inspect(error)).not.toContain('73519');
}

describe('a wrong login for etcd is refused, without showing the password', () => {
  it.each([
    [{ urls, user: 'u' }, 'both user and password'],
    [{ urls, password: '73519' }, 'both user and password'],
    [{ urls, user: 'u', password: 73519 }, 'password must be a string'],
    [{ urls: ['http://u:73519@127.0.0.1:1'] }, 'takes no user or password'],
    [{ urls: 'http://u:73519@127.0.0.1:1' }, 'takes no user or password'],
    ['http://u:73519@127.0.0.1:1', 'takes no user or password'],
  ])('in the options: %j', (etcd, words) => expectRefusal({ path: scene().path, etcd }, 'ERR_INVALID_ARGUMENT', words));

  it.each([
    ['etcd: { password: 73519 }', ':1:1: etcd: expected the fields user and password'],
    ['etcd: { user: u, password: a,73519 }', ':1:1: etcd: expected the fields'],
    ['```\netcd: { user: u, password: 73519 }\n```', 'remove the Markdown fence'],
    ['etcd: u:73519', ':1:1: etcd: expected the fields'],
    ['etcd:\n  user: u\n  password: !73519', ':3:13: '],
    ['etcd:\n  user: u\n  password: *73519', 'may need quotes'],
    ['etcd:\n  user: u\npassword: 73519', ':3:1: password: unknown field'],
    ['{ etcd: { user: u }, password:73519 }', 'a password is out of place'],
    ['{"etcd":{"user":"u","password":"73519"},"services":1}', 'services: expected a list'],
  ])('in the file: %j', (text, words) => {
    const { folder, path } = scene();
    writeFileSync(`${folder}/m.yaml`, text);
    return expectRefusal({ path, etcd: { urls }, config: `${folder}/m.yaml` }, 'ERR_INVALID_CONFIG', words);
  });

  it('in a file for a master that has no etcd', () => {
    const { folder, path } = scene();
    writeFileSync(`${folder}/m.yaml`, 'etcd: { user: u, password: 73519 }');
    return expectRefusal({ path, config: `${folder}/m.yaml` }, 'ERR_INVALID_ARGUMENT', 'no URL of etcd');
  });
});

describe("etcd's messages", () => {
  it('keep all 64 bits and the sign, and pass over fields of fixed size', () => {
    const hex = '08ffffffffffffffffff01' + '1202c3a9' + '18ffffffffffffffff7f';
    expect(encode({ 1: -1n, 2: 'é', 3: 2n ** 63n - 1n }).toString('hex')).toBe(hex);
    const read = new Message(Buffer.from(`2501020304${hex}`, 'hex'));
    expect([read.integer(1), `${read.bytes(2)}`, read.integer(3)]).toEqual([-1n, 'é', 2n ** 63n - 1n]);
  });

  it.each(['08', '0880', '120261', '12ffffffffffffffffff01', '0b'])('are refused when malformed: %s', (hex) => {
    expect(() => new Message(Buffer.from(hex, 'hex'))).toThrow('not a message of etcd');
  });
});

it('has a node renew early only when it was told of a short lease, and there is a long one again', () => {
  let validMs = 100_000;
  const leases = { leaseMs: 400_000, validMs: () => validMs, enter: (role) => ({ role }) };
  const lease = new Lease({ ...leases, standing: (offer) => ({ offer }), revoke() {}, leave() {} }, process.pid);
  lease.claim(1, 'db');
  lease.renew([]);
  const seen = [lease.needsEarlyRenewal];
  validMs = 400_000;
  seen.push(lease.needsEarlyRenewal);
  lease.renew([]);
  seen.push(lease.needsEarlyRenewal);
  lease.release(1);
  expect(seen).toEqual([false, true, false]);
});
