import { CODEC_RULES } from '../../codec/codec.js';
import { LONGEST_DELAY_MS } from '../../net/options.js';
import {
  aBoolean,
  aFunction,
  anInteger,
  anObject,
  checkArgument,
  checkOptions,
  invalidArgument,
  type Rule,
} from '../../options.js';
import { CALLER_RULES, someFunctions } from '../../rpc/internal.js';
import { aName, anInstance, aPath } from '../names.js';
import { MAX_CALLS_TO_NODE } from '../protocol.js';
import type { ChannelTarget, MeshChannelOptions, RoleOptions } from './types.js';

const CALL_RULES = { interceptors: someFunctions, codecOptions: anObject };

export const ROLE_RULES: Record<keyof RoleOptions, Rule> = {
  module: anObject,
  handlers: anObject,
  skipExpired: aBoolean,
  ...CALL_RULES,
};
export const CLAIM_RULES = { ...ROLE_RULES, onStatus: aFunction };
export const JOIN_RULES = {
  path: aPath,
  service: aName,
  instance: anInstance,
  joinTimeoutMs: anInteger(1, LONGEST_DELAY_MS),
  onError: aFunction,
  ...ROLE_RULES,
};

const CHANNEL_RULES: Record<keyof MeshChannelOptions, Rule> = {
  direct: aBoolean,
  balance: aBoolean,
  ...CALLER_RULES,
  maxCallsInFlight: anInteger(1, MAX_CALLS_TO_NODE),
  ...CALL_RULES,
};

export function checkRoleOptions(
  caller: string,
  options: Omit<RoleOptions, 'interceptors'>,
  rules: Record<string, Rule>,
): void {
  checkOptions(caller, options, rules);
  checkOptions(`${caller}: codecOptions`, options.codecOptions ?? {}, CODEC_RULES);
  if (options.handlers && !options.module) throw invalidArgument(`${caller}: handlers need their module`);
}

export function checkChannelArguments(target: ChannelTarget, options: MeshChannelOptions): void {
  checkArgument('channel: target', target, { ...anObject, expected: '{ role } or { service, host?, instance? }' });
  checkOptions('channel: target', target, { role: aName, service: aName, host: aName, instance: anInstance });
  const { role, service, host, instance } = target as Record<string, unknown>;
  if (role === undefined ? service === undefined : (service ?? host ?? instance) !== undefined) {
    throw invalidArgument('channel: the target is either { role } or { service, host?, instance? }');
  }
  checkRoleOptions('channel', options, CHANNEL_RULES);
}
