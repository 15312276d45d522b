// An Endpoint's ids and their addresses.
import { anInteger, checkArgument, checkOptions } from '../options.js';
import { ADDRESS_RULES, type Address, checkAddress } from './address.js';

export interface AddressBook {
  /** An id that is not in `addresses` is reached on loopback, at the port `portBase + id`. Default 5990, as in Ivy. */
  portBase?: number;
  /** The address of each id, this endpoint's own included. It is read at each connect, so you may add to it later. */
  addresses?: Readonly<Record<number, Address>> | ReadonlyMap<number, Address>;
}

const IVY_PORT_BASE = 5990;

export const anId = anInteger(0, 2 ** 31 - 1);

/** By its methods, since a Map may come from another realm. */
function isMap(addresses: AddressBook['addresses']): addresses is ReadonlyMap<number, Address> {
  return typeof (addresses as ReadonlyMap<number, Address> | undefined)?.get === 'function';
}

function listedAddress({ addresses }: AddressBook, id: number): Address | undefined {
  return isMap(addresses) ? addresses.get(id) : addresses?.[id];
}

export function addressOf(book: AddressBook, id: number): Address {
  checkArgument('Endpoint: id', id, anId);
  const address = listedAddress(book, id) ?? { host: '127.0.0.1', port: (book.portBase ?? IVY_PORT_BASE) + id };
  checkOptions(`Endpoint: address of ${id}`, address, ADDRESS_RULES);
  checkAddress(`Endpoint: address of ${id}`, address);
  return { ...address };
}

/** One spelling for each numeric address, and one for all of loopback. */
function hostKey(host: unknown = 'localhost'): string {
  const bare = String(host)
    .toLowerCase()
    .replace(/^::ffff:(?=.*\.)/, '');
  return bare === '::1' || /^127\.[\d.]+$/.test(bare) ? 'localhost' : bare;
}

/** The id that listens on `port`. Where several do, the one whose host is `source`, if that settles it. */
export function idAt(book: AddressBook, source: string | undefined, port: number): number | undefined {
  const { addresses = {}, portBase = IVY_PORT_BASE } = book;
  const entries: [number | string, Address][] = isMap(addresses) ? [...addresses] : Object.entries(addresses);
  const listed = entries.filter(([, address]) => address?.port === port);
  const matches = listed.length > 1 ? listed.filter(([, { host }]) => hostKey(host) === hostKey(source)) : listed;
  if (listed.length > 0) return matches.length === 1 ? Number(matches[0][0]) : undefined;
  const id = port - portBase;
  return id >= 0 && hostKey(source) === 'localhost' && !listedAddress(book, id) ? id : undefined;
}
