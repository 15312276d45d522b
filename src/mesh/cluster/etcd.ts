// One connection to one member of etcd. It never reconnects: the registry opens another.
import type { Etcd3, IKeyValue, IWatchResponse } from 'etcd3';
import { TagwireError } from '../../errors.js';
import type { EtcdOptions } from '../master/options.js';

export interface Entry {
  readonly value: Buffer;
  readonly createRevision: bigint;
}

/** An undefined entry was deleted. */
export type Update = readonly [key: string, entry: Entry | undefined];

export function loadEtcdClient(): typeof import('etcd3') {
  try {
    return require('etcd3');
  } catch (cause) {
    const message = 'several hosts need the etcd3 package, which could not be loaded; run `npm install etcd3`';
    throw new TagwireError('ERR_ETCD_CLIENT_MISSING', message, { cause });
  }
}

function updateOf({ key, value, create_revision }: IKeyValue, isDeleted = false): Update {
  return [key.toString(), isDeleted ? undefined : { value, createRevision: BigInt(create_revision) }];
}

function rangeOf(prefix: string): { key: Buffer; range_end: Buffer } {
  // No UTF-8 holds this byte.
  return { key: Buffer.from(prefix), range_end: Buffer.concat([Buffer.from(prefix), Buffer.of(0xff)]) };
}

export class EtcdConnection {
  readonly #client: Etcd3;
  readonly #streams = new Set<{ cancel(): void }>();
  #isClosed = false;

  constructor(
    url: string,
    { ca, cert, key }: EtcdOptions,
    private readonly timeoutMs: number,
  ) {
    const [rootCertificate, certChain, privateKey] = [ca, cert, key].map((pem) => pem && Buffer.from(pem)) as Buffer[];
    this.#client = new (loadEtcdClient().Etcd3)({
      hosts: url.replace(/\/$/, ''),
      credentials: url.startsWith('https:') ? { rootCertificate, certChain, privateKey } : undefined,
      // A shared pool would hand the next connection the same dead socket.
      grpcOptions: {
        'grpc.use_local_subchannel_pool': 1,
        'grpc.enable_http_proxy': 0,
        'grpc.max_receive_message_length': 2 ** 26,
      },
    });
  }

  async grantLease(seconds: number): Promise<string> {
    return (await this.#client.leaseClient.leaseGrant({ TTL: seconds }, this.#deadline())).ID;
  }

  /** The seconds that the lease has now: 0 if it has expired. */
  async renewLease(lease: string): Promise<number> {
    const stream = await this.#client.leaseClient.leaseKeepAlive(this.#deadline());
    this.#streams.add(stream);
    try {
      return await new Promise((resolve, reject) => {
        stream.on('data', ({ TTL }) => resolve(Math.max(0, Number(TTL))));
        stream.on('error', reject).on('end', () => reject(new Error('the renewal got no answer')));
        stream.write({ ID: lease });
        stream.end();
      });
    } finally {
      this.#streams.delete(stream);
    }
  }

  async revokeLease(lease: string): Promise<void> {
    await this.#client.leaseClient.leaseRevoke({ ID: lease }, this.#deadline());
  }

  async put(key: string, value: Buffer, lease: string): Promise<void> {
    await this.#client.kv.put({ key: Buffer.from(key), value, lease }, this.#deadline());
  }

  async delete(key: string): Promise<void> {
    await this.#client.kv.deleteRange({ key: Buffer.from(key) }, this.#deadline());
  }

  /** Gives every key under the prefix, and then each change, a whole revision or more at a time. */
  async follow(
    prefix: string,
    onUpdates: (updates: Update[], isAll: boolean) => void,
    onError: (error: Error) => void,
  ): Promise<void> {
    const { kvs, header } = await this.#client.kv.range(rangeOf(prefix), this.#deadline());
    const stream = await this.#client.watchClient.watch();
    this.#streams.add(stream);
    stream.on('error', onError).on('end', () => onError(new Error('the watch has ended')));
    stream.on('data', ({ canceled, cancel_reason, events }: IWatchResponse) => {
      if (this.#isClosed) return;
      if (canceled) onError(new Error(`the watch was canceled: ${cancel_reason || 'its revision is compacted'}`));
      else
        onUpdates(
          events.map(({ kv, type }) => updateOf(kv, type === 'Delete')),
          false,
        );
    });
    stream.write({ create_request: { ...rangeOf(prefix), start_revision: String(BigInt(header.revision) + 1n) } });
    onUpdates(
      kvs.map((pair) => updateOf(pair)),
      true,
    );
  }

  close(): void {
    this.#isClosed = true;
    for (const stream of this.#streams) stream.cancel();
    this.#client.close();
  }

  #deadline(): { deadline: number } {
    return { deadline: Date.now() + this.timeoutMs };
  }
}
