// Whom `tagwire call` calls: a server at an address, or a role or a service of a mesh.
import type { Address } from '../../index.js';
import type { ChannelTarget } from '../../mesh/index.js';
import { invalidArgument } from '../../options.js';
import { dial } from '../../rpc/dial.js';
import type { Module } from '../../schema/types.js';
import { connectionFrom, hasAddress, refuseUnixTls, TLS_FLAGS } from '../connection.js';
import { type ConnectionFlags, parseAddress } from '../connection-options.js';
import { refuseOptions } from '../option-parsers.js';

export interface CalleeFlags extends ConnectionFlags {
  readonly userVersion?: number;
  readonly role?: string;
  readonly service?: string;
  readonly serviceHost?: string;
  readonly instance?: number;
}

interface Callee {
  readonly rpc: object;
  /** Without waiting for a peer that has not answered. */
  destroy(): void;
  /** Gives the reason to doubt that a one-way call was read, if there is one. */
  close(): Promise<unknown>;
}

type Connect = (module: Module, timeoutMs: number) => Promise<Callee>;

const CLOSE_TIMEOUT_MS = 5000;
/** What the command is listed as in the mesh, while it runs. */
const OWN_SERVICE = 'tagwire-call';

/** Takes the address off the front of `words`, unless the flags or the environment give it. */
export function calleeFrom(words: readonly string[], flags: CalleeFlags): { connect: Connect; rest: string[] } {
  const target = targetFrom(flags);
  // No RPC has either of these in its name.
  const isWord = !hasAddress(flags) && (!target || /^\d+$|[/:]/.test(words[0] ?? ''));
  const rest = words.slice(isWord ? 1 : 0);
  if (rest.length === 0) throw invalidArgument('an address and an RPC are needed, as in localhost:7000 orders.place');
  if (isWord ? flags.host !== undefined : rest.length > 2) {
    throw invalidArgument('give the address as an argument or by flags, not both');
  }
  const addressed = { ...flags, ...(isWord && addressOf(words[0])) };
  return { connect: target ? toMesh(addressed, target) : toServer(addressed), rest };
}

function addressOf(word: string): Address {
  try {
    return parseAddress(word);
  } catch (error) {
    throw invalidArgument(`'${word}' is no address. ${(error as Error).message}`);
  }
}

function targetFrom(flags: CalleeFlags): ChannelTarget | undefined {
  const { role, service, serviceHost, instance } = flags;
  if (service !== undefined) return { service, host: serviceHost, instance };
  refuseOptions(flags, ['serviceHost', 'instance'], 'needs --service');
  return role === undefined ? undefined : { role };
}

function toServer(flags: CalleeFlags): Connect {
  const connection = connectionFrom(flags, 'client');
  refuseUnixTls(connection);
  return async (module, timeoutMs) => {
    let loss: Error | undefined;
    const client = await dial(module, {
      ...connection,
      userVersion: flags.userVersion,
      connectTimeoutMs: timeoutMs,
      closeTimeoutMs: Math.min(timeoutMs, CLOSE_TIMEOUT_MS),
      reconnect: false,
      onClose(_peer, error) {
        loss = error;
      },
    });
    return {
      rpc: client.rpc,
      destroy: () => client.destroy(),
      close: () => client.close().then(() => loss),
    };
  };
}

function toMesh(flags: CalleeFlags, target: ChannelTarget): Connect {
  const { path = flags.port === undefined ? process.env.TAGWIRE_PATH : undefined } = flags;
  if (!path) throw invalidArgument("--role and --service need the path of the master's socket, or TAGWIRE_PATH");
  refuseOptions(flags, ['host', 'userVersion', ...TLS_FLAGS], 'is not for a mesh');
  return async (module, timeoutMs) => {
    const { join } = require('../../mesh/index.js') as typeof import('../../mesh/index.js');
    let loss: unknown;
    const onError = (error: unknown): void => {
      loss ??= error;
    };
    const node = await join({ path, service: OWN_SERVICE, joinTimeoutMs: Math.min(timeoutMs, 3000), onError });
    const close = () => node.close().then(() => loss);
    try {
      return { rpc: node.channel(module, target).rpc, destroy() {}, close };
    } catch (error) {
      await close();
      throw error;
    }
  };
}
