import { aFunction, invalidArgument } from '../../options.js';
import { typeName } from '../../schema/model.js';
import type { Type } from '../../schema/types.js';
import type { Scope } from '../events/scope.js';
import { checkWire, WIRE_RULES, type WireOptions } from '../service/wire.js';
import { arbitrary } from './arbitrary.js';
import { messages } from './draws.js';
import { type FuzzFailure, fuzz } from './fuzz.js';
import { aCodec, checkFuzzArguments, type FuzzOptions, timeoutOf } from './options.js';
import { needsOf, type SavedFlags } from './replay-needs.js';
import { MessageProtocol } from './service/message-protocol.js';
import { LIFE_RULES, type LifeOptions } from './service/service-life.js';
import { ServiceTarget } from './service/service-target.js';
import type { FuzzCodec } from './target.js';

/** Where `fuzzService` finds the service, how it talks to it, and how it judges the replies. */
export interface FuzzServiceOptions extends FuzzOptions, WireOptions, LifeOptions {
  /** The codec of the replies, or false if the service sends none. Default: that of the requests. */
  reply?: FuzzCodec | false;
  /** Refuses the reply to a valid request by throwing or by returning false. Default: any that unpacks will do. */
  check?(request: never, reply: never): unknown;
}

const RULES = {
  ...WIRE_RULES,
  ...LIFE_RULES,
  reply: {
    expected: `false or ${aCodec.expected}`,
    accepts: (value: unknown) => value === false || aCodec.accepts(value),
  },
  check: aFunction,
};

/**
 * Fuzzes the service at an address, as tests of `scope`. Each valid message must get a reply, and with `check` exactly
 * one. The service may treat a damaged message in any way, but must still serve a new connection afterwards. Gives the
 * failures, shrunk and saved.
 */
export function fuzzService(
  scope: Scope,
  type: Type,
  codec: FuzzCodec,
  options: FuzzServiceOptions,
): Promise<FuzzFailure[]> {
  return fuzzServiceWith(scope, type, codec, options, {});
}

/**
 * `flags` are saved with each failure.
 * @internal
 */
export async function fuzzServiceWith(
  scope: Scope,
  type: Type,
  codec: FuzzCodec,
  options: FuzzServiceOptions,
  flags: SavedFlags,
): Promise<FuzzFailure[]> {
  checkFuzzArguments('fuzzService', [scope, type, codec, options], RULES);
  checkWire('fuzzService', options);
  if (options.check && options.reply === false) throw invalidArgument('fuzzService: check needs replies');
  const protocol = new MessageProtocol(messages(arbitrary(type)), codec, { ...options, timeoutMs: timeoutOf(options) });
  const target = new ServiceTarget(protocol, options, scope.signal);
  return fuzz(
    scope,
    { name: typeName(type), target, sequence: options.sequence, needs: needsOf(options), flags },
    options,
  );
}
