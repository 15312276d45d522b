// What node:tls would use at this moment. A program may change any of it while it runs, so nothing is kept.
import { invalidArgument } from '../options.js';

const VERSIONS: Record<string, number> = { TLSv1: 0x301, 'TLSv1.1': 0x302, 'TLSv1.2': 0x303, 'TLSv1.3': 0x304 };

/** Loading it takes time that a program without TLS should not pay. */
const nodeTls = (): typeof import('node:tls') => require('node:tls');

interface Versions {
  readonly minVersion?: string;
  readonly maxVersion?: string;
}

interface Algorithms {
  readonly minVersion: number;
  readonly maxVersion: number;
  readonly ciphers: string;
  readonly tls13Ciphers: string;
  readonly curves: string;
}

function versionOf(
  caller: string,
  given: Versions,
  option: keyof Versions,
  fallback: 'DEFAULT_MIN_VERSION' | 'DEFAULT_MAX_VERSION',
): { number: number; source: string } {
  const name = given[option] ?? nodeTls()[fallback];
  const source = given[option] ? `tls.${option}` : `Node's tls.${fallback} (${name})`;
  if (!Object.hasOwn(VERSIONS, name)) throw invalidArgument(`${caller}: ${source} is not a version of TLS`);
  return { number: VERSIONS[name], source };
}

export function algorithmsOf(caller: string, given: Versions): Algorithms {
  const min = versionOf(caller, given, 'minVersion', 'DEFAULT_MIN_VERSION');
  const max = versionOf(caller, given, 'maxVersion', 'DEFAULT_MAX_VERSION');
  if (min.number > max.number) throw invalidArgument(`${caller}: ${min.source} is above ${max.source}`);
  const { DEFAULT_CIPHERS, DEFAULT_ECDH_CURVE } = nodeTls();
  const names = `${DEFAULT_CIPHERS}`.split(':').filter(Boolean);
  if (names.length === 0) throw invalidArgument(`${caller}: Node's tls.DEFAULT_CIPHERS is empty`);
  // Node has one list where OpenSSL has two.
  const isOfTls13 = (name: string): boolean => /^!?TLS_/.test(name);
  const ciphers = names.filter((name) => !isOfTls13(name)).join(':');
  return {
    minVersion: ciphers === '' ? max.number : min.number,
    maxVersion: max.number,
    ciphers,
    tls13Ciphers: names.filter(isOfTls13).join(':'),
    curves: DEFAULT_ECDH_CURVE === 'auto' ? '' : `${DEFAULT_ECDH_CURVE || ''}`,
  };
}

/** The addon takes Node's authorities from the context that this makes. It judges the ciphers and curves itself. */
export function makeNodeContext(): void {
  nodeTls().createSecureContext({ ciphers: 'HIGH', ecdhCurve: 'auto' });
}

let hasWarned = false;

export function clientsVerifyByDefault(): boolean {
  if (process.env.NODE_TLS_REJECT_UNAUTHORIZED !== '0') return true;
  if (!hasWarned) process.emitWarning("NODE_TLS_REJECT_UNAUTHORIZED is 0, so tagwire's clients trust any server");
  hasWarned = true;
  return false;
}
