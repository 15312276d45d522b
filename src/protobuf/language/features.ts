// proto2 and proto3 are read as editions with other defaults.
import type { ReflectionObject } from 'protobufjs';
import type { Fail } from '../../schema/rules/members.js';

const CHOICES = {
  field_presence: ['EXPLICIT', 'IMPLICIT', 'LEGACY_REQUIRED'],
  enum_type: ['OPEN', 'CLOSED'],
  repeated_field_encoding: ['PACKED', 'EXPANDED'],
  message_encoding: ['LENGTH_PREFIXED', 'DELIMITED'],
} as const;

export type Features = { readonly [Name in keyof typeof CHOICES]: (typeof CHOICES)[Name][number] };

const EDITIONS: Features = {
  field_presence: 'EXPLICIT',
  enum_type: 'OPEN',
  repeated_field_encoding: 'PACKED',
  message_encoding: 'LENGTH_PREFIXED',
};

const SYNTAXES: Readonly<Record<string, Features>> = {
  proto2: { ...EDITIONS, enum_type: 'CLOSED', repeated_field_encoding: 'EXPANDED' },
  proto3: { ...EDITIONS, field_presence: 'IMPLICIT' },
};

/** What a top-level declaration starts from. The parser notes the file's edition, and its features, on each of those. */
export function fileFeatures(declaration: ReflectionObject, fail: Fail): Features {
  const edition = (declaration as { _edition?: string })._edition ?? 'proto3';
  if (Object.hasOwn(SYNTAXES, edition)) return SYNTAXES[edition];
  return /^\d+$/.test(edition) ? EDITIONS : fail(`the file's syntax must be proto2 or proto3, not '${edition}'`);
}

export function featuresOf({ options }: ReflectionObject, inherited: Features, fail: Fail): Features {
  const features = { ...inherited, ...options?.features };
  for (const [name, choices] of Object.entries<readonly string[]>(CHOICES)) {
    if (!choices.includes(features[name]))
      fail(`features.${name} must be ${choices.join(' or ')}, not ${features[name]}`);
  }
  return features;
}
