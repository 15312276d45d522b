// How `fuzz` and `bench` reach a service that takes plain messages.
import { PackError } from '../../codec/errors.js';
import { ADDRESS_RULES, type Address, checkAddress } from '../../net/address.js';
import { FrameRules, toNativeFraming } from '../../net/framing.js';
import { limitsOf, SOCKET_RULES, type SocketOptions } from '../../net/options.js';
import type { Extras } from '../../net/socket-settings.js';
import { anInteger, invalidArgument, type Rule } from '../../options.js';

export interface ServiceAddress extends Address, Pick<SocketOptions<never, never>, 'tls'> {}

export interface WireOptions extends ServiceAddress, Pick<SocketOptions<never, never>, 'framing'> {
  /** Starts each connection with this port, or for `true` with its own, as in Ivy's `tcp.net`. Default false. */
  announcePort?: boolean | number;
}

export const SERVICE_ADDRESS_RULES: Record<keyof ServiceAddress, Rule> = { ...ADDRESS_RULES, tls: SOCKET_RULES.tls };

export const WIRE_RULES: Record<keyof WireOptions, Rule> = {
  ...SERVICE_ADDRESS_RULES,
  framing: SOCKET_RULES.framing,
  announcePort: {
    expected: 'true, false or a port',
    accepts: (value) => typeof value === 'boolean' || anInteger(1, 65_535).accepts(value),
  },
};

export function checkWire(caller: string, options: WireOptions): void {
  checkAddress(caller, options);
  toNativeFraming(`${caller}: framing`, options.framing);
  if (options.announcePort === true && options.path !== undefined) {
    throw invalidArgument(`${caller}: announcePort must be a number here, since a Unix socket has no port`);
  }
}

export function extrasOf({ announcePort }: WireOptions): Extras {
  return announcePort ? { announcedPort: () => (announcePort === true ? 0 : announcePort) } : {};
}

/** Gives a function that says why the framing cannot carry a payload, if it cannot. */
export function obstacleFinder({ framing }: WireOptions): (payload: Uint8Array) => string | undefined {
  const rules = new FrameRules(toNativeFraming('framing', framing), limitsOf({}).maxFrameBytes);
  return (payload) => {
    try {
      rules.check(payload);
      return undefined;
    } catch (error) {
      if (error instanceof PackError) return error.message;
      throw error;
    }
  };
}
