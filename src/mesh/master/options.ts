import { isBytes } from '../../codec/value-checks.js';
import { ADDRESS_RULES } from '../../net/address.js';
import {
  aBoolean,
  aFunction,
  anInteger,
  anObject,
  aString,
  checkArgument,
  checkOptions,
  invalidArgument,
  type Rule,
} from '../../options.js';
import { aName, aPath } from '../names.js';
import { MAX_LEASE_MS } from './state.js';

/** How to reach etcd, through which the masters of several hosts find each other. */
export interface EtcdOptions {
  /** Members of one cluster, as in `http://10.0.0.1:2379`. They are tried in turn. */
  urls: readonly string[];
  /** What the mesh's keys start with. Meshes with different prefixes do not meet. Default `/tagwire/`. */
  prefix?: string;
  /** For `https`: the authority that signed etcd's certificate, in PEM. */
  ca?: string | Uint8Array;
  /** For `https`: a client certificate, in PEM. It needs `key`. */
  cert?: string | Uint8Array;
  /** The private key of `cert`, in PEM. */
  key?: string | Uint8Array;
  /**
   * The user to log in as, where etcd checks users. It needs `password`. Default: those in the `config` file, or none.
   */
  user?: string;
  /** The password of `user`. No error message shows it. */
  password?: string;
}

/** The options of `startMaster`. Only `path` is needed. */
export interface MasterOptions {
  /** The Unix socket that nodes join through. */
  path: string;
  /** The folder for the tokens of unique roles. Keep it across restarts. Default: `path` and `.state`. */
  stateDir?: string;
  /** A JSON or YAML file that lists processes to run, and may hold etcd's user and password. Default: none. */
  config?: string;
  /** This host's name in the mesh. Default: the machine's; with `etcd`, a suffix kept in `stateDir` is added. */
  name?: string;
  /** The longest that a silent owner keeps a unique role, from 500 to 600,000. Default 4,000. */
  leaseMs?: number;
  /** Joins the masters that use the same etcd. Default: a single host. */
  etcd?: EtcdOptions;
  /**
   * Where to listen for other masters. It needs `etcd`. Default: the address from which etcd is reached, and any port.
   */
  listen?: {
    /** An address of this machine, or a wildcard such as `0.0.0.0`. */
    host?: string;
    /** A TCP port. With 0 the system chooses one. */
    port?: number;
  };
  /** Where other masters are told to connect, as behind a NAT. It needs `etcd`. Default: `listen`. */
  advertise?: {
    /** The name or address by which other hosts reach this one. */
    host?: string;
    /** The port by which they reach this master. */
    port?: number;
  };
  /** False sends calls between hosts in plain text, and takes them from anyone. Default true. */
  tls?: boolean;
  /** Gets a line when a process or a link changes its state. */
  onLog?(line: string): void;
  /** Gets the failures that the master works round, such as an etcd that does not answer. */
  onError?(error: unknown): void;
}

const RULES: Record<keyof MasterOptions, Rule> = {
  path: aPath,
  stateDir: aPath,
  config: aPath,
  name: aName,
  leaseMs: anInteger(500, MAX_LEASE_MS),
  etcd: anObject,
  listen: anObject,
  advertise: anObject,
  tls: aBoolean,
  onLog: aFunction,
  onError: aFunction,
};

const anEtcdUrl: Rule = {
  expected: 'like http://10.0.0.1:2379',
  accepts: (value) => typeof value === 'string' && /^https?:\/\/[^/@?#]+:\d+\/?$/.test(value) && URL.canParse(value),
};

const aPem: Rule = { expected: 'PEM text', accepts: (value) => typeof value === 'string' || isBytes(value) };
const someUrls: Rule = { expected: 'a list of URLs', accepts: (value) => Array.isArray(value) && value.length > 0 };

const ETCD_RULES: Record<keyof EtcdOptions, Rule> = {
  urls: someUrls,
  prefix: aName,
  ca: aPem,
  cert: aPem,
  key: aPem,
  user: aName,
  password: aString,
};

/** The other checks show a wrong value, so these come first. */
function checkSecrets(etcd: Partial<EtcdOptions> | undefined): void {
  if (
    [etcd, etcd?.urls].flat().some((url) => (typeof url === 'string' || url instanceof URL) && `${url}`.includes('@'))
  ) {
    throw invalidArgument(
      "master: the URL of etcd takes no user or password; give them as etcd.user and etcd.password, or in the master's file",
    );
  }
  if (etcd?.password !== undefined && (typeof etcd.password !== 'string' || etcd.password === '')) {
    throw invalidArgument('master: etcd: password must be a string that is not empty');
  }
}

function checkEtcdOptions(etcd: EtcdOptions): void {
  checkOptions('master: etcd', etcd, ETCD_RULES);
  checkArgument('master: etcd: urls', etcd.urls, someUrls);
  for (const url of etcd.urls) checkArgument('master: the URL of etcd', url, anEtcdUrl);
  if (!etcd.cert !== !etcd.key) throw invalidArgument('master: etcd needs both cert and key, or neither');
  if (!etcd.user !== !etcd.password) throw invalidArgument('master: etcd needs both user and password, or neither');
  if ((etcd.ca || etcd.cert) && etcd.urls.some((url) => url.startsWith('http:'))) {
    throw invalidArgument('master: certificates for etcd need https URLs');
  }
}

export function checkMasterOptions(options: MasterOptions): void {
  checkSecrets(options?.etcd);
  checkOptions('master', options, RULES);
  checkArgument('master: path', options.path, aPath);
  if (options.etcd) checkEtcdOptions(options.etcd);
  for (const name of ['listen', 'advertise'] as const) {
    checkOptions(`master: ${name}`, options[name] ?? {}, { host: ADDRESS_RULES.host, port: ADDRESS_RULES.port });
    if (options[name] && !options.etcd) throw invalidArgument(`master: ${name} is for several hosts, and needs etcd`);
  }
}

/** Adds the user and password of the master's file, unless the options have their own. */
export function withEtcdLogin(options: MasterOptions, login?: Pick<EtcdOptions, 'user' | 'password'>): MasterOptions {
  const { etcd, config } = options;
  if (login && !etcd) throw invalidArgument(`master: ${config} has a user for etcd, but no URL of etcd is given`);
  return { ...options, etcd: etcd && { ...etcd, ...(etcd.user ? {} : login) } };
}
