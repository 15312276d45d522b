// One channel to one member of etcd, and the calls on it. The field numbers are those of etcd's rpc.proto.
import type { CallOptions, Client, ClientDuplexStream, Metadata, ServiceError } from '@grpc/grpc-js';
import type { EtcdOptions } from '../master/options.js';
import { encode, type Fields, Message } from './etcd-wire.js';
import { loadGrpc, openChannel } from './grpc.js';

/** etcd tells these apart from other refusals only by their words. */
const NEEDS_TOKEN = /invalid auth token|revision of auth store is old|user name is empty/;
const NEEDS_NO_TOKEN = /authentication is not enabled/;

/** What the connections of a master share, since a token is good at every member. */
export interface Account {
  readonly etcd: EtcdOptions;
  /** Undefined before the login, and empty if etcd checks nobody. */
  token?: string;
}

const decode = (bytes: Buffer): Message => new Message(bytes);

export class EtcdConnection {
  readonly #client: Client;
  readonly #calls = new Set<{ cancel(): void }>();
  readonly #closed = new AbortController();
  #loggingIn: Promise<void> | undefined;

  /** `timeoutMs` gives the time for a call that starts now. */
  constructor(
    readonly url: string,
    private readonly account: Account,
    private readonly timeoutMs: () => number,
  ) {
    this.#client = openChannel(url, account.etcd, this.#closed.signal);
  }

  async grantLease(seconds: number): Promise<{ id: bigint; seconds: number }> {
    const reply = await this.call('Lease/LeaseGrant', { 1: BigInt(seconds) });
    return { id: reply.integer(2), seconds: Number(reply.integer(3)) };
  }

  /** The seconds that the lease has now: 0 if it has expired. */
  async renewLease(lease: bigint): Promise<number> {
    const reply = await this.#withToken(() => {
      // A stream answers in order, so on a shared one a renewal that is stuck would hold up the next.
      // It gets twice the time, since etcd's proxy may take a third of the lease to answer.
      const stream = this.stream('Lease/LeaseKeepAlive', this.#deadline(2));
      return new Promise<Message>((resolve, reject) => {
        stream.on('data', (message: Message) => {
          resolve(message);
          // Not sooner: etcd's proxy drops the requests of a stream that has ended.
          stream.end();
        });
        stream.on('error', reject).on('end', () => reject(new Error('the renewal got no answer')));
        stream.write({ 1: lease });
      });
    });
    return Math.max(0, Number(reply.integer(3)));
  }

  async revokeLease(lease: bigint): Promise<void> {
    await this.call('Lease/LeaseRevoke', { 1: lease });
  }

  async put(key: string, value: Buffer, lease: bigint): Promise<void> {
    await this.call('KV/Put', { 1: key, 2: value, 3: lease });
  }

  async delete(key: string): Promise<void> {
    await this.call('KV/DeleteRange', { 1: key });
  }

  async call(method: string, request: Fields): Promise<Message> {
    if (this.account.etcd.user && this.account.token === undefined) await this.#logIn();
    return this.#withToken(() => this.#send(method, request, this.account.token));
  }

  stream(method: string, options: CallOptions = {}): ClientDuplexStream<Fields, Message> {
    const metadata = this.#metadata(this.account.token);
    return this.#track(
      this.#client.makeBidiStreamRequest(`/etcdserverpb.${method}`, encode, decode, metadata, options),
    );
  }

  close(): void {
    for (const call of this.#calls) call.cancel();
    this.#client.close();
    this.#closed.abort();
  }

  /** A token ends with its time, with a restart of etcd, and with a change to its users. A refused call has not run. */
  async #withToken(attempt: () => Promise<Message>): Promise<Message> {
    const { token } = this.account;
    try {
      return await attempt();
    } catch (error) {
      if (!this.account.etcd.user || !NEEDS_TOKEN.test((error as Error).message)) throw error;
      if (this.account.token === token) await this.#logIn();
      return attempt();
    }
  }

  #logIn(): Promise<void> {
    this.#loggingIn ??= this.#authenticate().finally(() => {
      this.#loggingIn = undefined;
    });
    return this.#loggingIn;
  }

  async #authenticate(): Promise<void> {
    const { user = '', password = '' } = this.account.etcd;
    try {
      this.account.token = (await this.#send('Auth/Authenticate', { 1: user, 2: password })).bytes(2).toString();
    } catch (error) {
      if (!NEEDS_NO_TOKEN.test((error as Error).message)) throw error;
      this.account.token = '';
    }
  }

  #send(method: string, request: Fields, token?: string): Promise<Message> {
    return new Promise((resolve, reject) => {
      const settle = (error: ServiceError | null, reply?: Message): void =>
        error ? reject(error) : resolve(reply as Message);
      const [path, metadata] = [`/etcdserverpb.${method}`, this.#metadata(token)];
      this.#track(this.#client.makeUnaryRequest(path, encode, decode, request, metadata, this.#deadline(), settle));
    });
  }

  #track<Call extends NodeJS.EventEmitter & { cancel(): void }>(call: Call): Call {
    this.#calls.add(call);
    return call.on('status', () => this.#calls.delete(call));
  }

  #metadata(token: string | undefined): Metadata {
    const metadata = new (loadGrpc().Metadata)();
    if (token) metadata.set('token', token);
    return metadata;
  }

  #deadline(times = 1): CallOptions {
    return { deadline: Date.now() + times * this.timeoutMs() };
  }
}
