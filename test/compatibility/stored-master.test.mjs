// The master's file of release 0.2 opens in every later one. Nothing under stored/ is ever edited.
import { once } from 'node:events';
import { createServer } from 'node:http2';
import { fileURLToPath } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { scene, until } from '../mesh/support.mjs';

it("runs a master's configuration of release 0.2, and logs in to etcd as it says", async () => {
  const requests = [];
  const etcd = createServer((request, response) => {
    request.on('data', (body) => {
      requests.push([request.url, body.subarray(5).toString()]);
      response.writeHead(503).end();
    });
  });
  await once(etcd.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void etcd.close());
  const master = await scene().innerMaster({
    config: fileURLToPath(new URL('stored/0.2/master.yaml', import.meta.url)),
    etcd: { urls: [`http://127.0.0.1:${etcd.address().port}`] },
    onError() {},
  });
  await until(() => expect(requests[0]).toEqual(['/etcdserverpb.Auth/Authenticate', '\n\x05depot\x12\x070100.10']));
  expect(master.status().processes).toMatchObject([{ service: 'idle' }]);
});
