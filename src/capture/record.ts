import type { Address } from '../net/address.js';
import { listenAt } from './listener.js';
import { RecordingProxy, type Route } from './proxy.js';
import { CaptureWriter } from './writer.js';

export interface Recording {
  /** Where clients connect. */
  readonly address: Address;
  readonly route: Route;
  readonly overwrite: boolean;
  readonly maxConnections: number;
  onListening(address: Address, stop: () => void): void;
  warn(problem: string): void;
}

/** Records until it is stopped. Gives the number of connections. */
export async function record(file: string, recording: Recording): Promise<number> {
  const { route, overwrite, maxConnections, onListening, warn } = recording;
  // The file comes second, so that an address in use costs no capture.
  const { server, address, close } = await listenAt(recording.address);
  try {
    const writer = new CaptureWriter(file, route, overwrite);
    let proxy!: RecordingProxy;
    await new Promise<void>((stop, fail) => {
      proxy = new RecordingProxy(route, writer, fail, warn);
      server.maxConnections = maxConnections;
      server.on('connection', (socket) => proxy.accept(socket));
      server.on('drop', () => warn(`a client was turned away: past --max-connections (${maxConnections})`));
      server.on('error', (error) => warn(error.message));
      onListening(address, stop);
    });
    proxy.stop();
    writer.finish();
    return proxy.connectionCount;
  } finally {
    close();
  }
}
