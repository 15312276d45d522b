// Two cluster workers each listen in three ways, and the primary prints what came of each: cluster-ports.mjs PORT PORT
import cluster from 'node:cluster';
import { once } from 'node:events';
import { bytesCodec, listen } from 'tagwire';

if (cluster.isPrimary) {
  const outcomes = [];
  for (let count = 0; count < 2; count++) outcomes.push(...(await once(cluster.fork(), 'message')).slice(0, 1));
  console.log(JSON.stringify(outcomes));
  process.exit();
}

const [shared, own] = process.argv.slice(2).map(Number);
const attempt = (options) =>
  listen({ codec: bytesCodec, ...options }).then(
    ({ port }) => port,
    ({ cause }) => cause.code,
  );
process.send([
  await attempt({ port: shared }),
  await attempt({ port: own, reusePort: false }),
  await attempt({ port: 0 }),
]);
