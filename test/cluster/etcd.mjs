import { freePorts } from '../mesh/free-ports.mjs';

/** The ports and the arguments of each member of an etcd cluster on loopback. */
export async function etcdMembers(folder, count, scheme = 'http') {
  const ports = await freePorts(2 * count);
  const peerUrl = (index) => `http://127.0.0.1:${ports[count + index]}`;
  const cluster = ports.slice(0, count).map((_, index) => `e${index}=${peerUrl(index)}`);
  return ports.slice(0, count).map((port, index) => {
    const url = `${scheme}://127.0.0.1:${port}`;
    const args = Object.entries({
      name: `e${index}`,
      'data-dir': `${folder}/e${index}`,
      'listen-client-urls': url,
      'advertise-client-urls': url,
      'listen-peer-urls': peerUrl(index),
      'initial-advertise-peer-urls': peerUrl(index),
      'initial-cluster': cluster,
    }).map(([name, value]) => `--${name}=${value}`);
    return { port, url, args };
  });
}
