// Where a server listens: an address, perhaps shared, or a socket that it inherited.
import { aBoolean, anInteger, invalidArgument, type Rule } from '../options.js';
import { type Address, checkAddress, formatAddress, type Place, resolveAddress } from './address.js';
import type { NativePlace } from './native.js';

export interface SharingOptions {
  /**
   * Lets other processes and worker threads listen on the same port, and has the kernel spread the connections. Default:
   * true for a fixed port in a `node:cluster` worker, otherwise false.
   */
  reusePort?: boolean;
  /** In place of an address: a listening socket that this process inherited. The server closes it when it closes. */
  fd?: number;
}

export const SHARING_RULES: Record<keyof SharingOptions, Rule> = { reusePort: aBoolean, fd: anInteger(0, 2 ** 31 - 1) };

export function checkPlace(caller: string, { host, port, path, fd, reusePort }: Address & SharingOptions): void {
  if (fd === undefined) checkAddress(caller, { host, port, path });
  else if ((host ?? port ?? path) !== undefined) throw invalidArgument(`${caller}: give either fd or an address`);
  if (reusePort && port === undefined) throw invalidArgument(`${caller}: reusePort is only for a port`);
}

/** The default of `reusePort`. A worker has a channel to its primary, so no other process need load `node:cluster`. */
export function sharesPort({ port, reusePort }: Address & SharingOptions): boolean {
  return (
    reusePort ??
    (Boolean(port) && process.send !== undefined && (require('node:cluster') as { isWorker: boolean }).isWorker)
  );
}

/** `name` is for messages. */
export async function resolvePlace(given: Place & SharingOptions): Promise<{ place: NativePlace; name: string }> {
  const { fd, reusePort = false } = given;
  if (fd !== undefined) return { place: { fd }, name: `descriptor ${fd}` };
  const [address] = await resolveAddress(given);
  return { place: { ...address, reusePort }, name: formatAddress(address) };
}
