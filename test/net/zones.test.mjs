import { networkInterfaces } from 'node:os';
import { expect, it } from 'vitest';
import { certify } from '../support/certificates.mjs';
import { dial, pair, plainServe } from '../support/sockets.mjs';

const [own] = Object.entries(networkInterfaces()).flatMap(([zone, addresses]) =>
  addresses.filter(({ address }) => address.startsWith('fe80:')).map(({ address }) => ({ address, zone })),
);

it.runIf(own)(
  'keeps the zone of a link-local address as node:net does, and checks a certificate without it',
  async () => {
    const host = `${own.address}%${own.zone}`;
    const plain = await plainServe({ host });
    await dial({ host, port: plain.port });
    const { remoteAddress } = (await plain.accepted()).socket;
    const identity = certify('local', `subjectAltName=IP:${own.address}`);
    const { near, far } = await pair({ host, tls: { ca: identity.cert } }, { host, tls: identity });
    expect([remoteAddress, near.socket.remoteAddress, far.socket.remoteAddress]).toEqual([host, host, host]);
  },
);
