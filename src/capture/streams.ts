// Connections as bare streams of bytes. Recording and replay must pass on even what our framed sockets would refuse.
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, createSecureContext, createServer, type TLSSocket } from 'node:tls';
import { TagwireError } from '../errors.js';
import { type Address, formatAddress, resolveAddress } from '../net/address.js';
import { type TlsOptions, toNativeTls } from '../net/tls.js';
import { invalidArgument } from '../options.js';
import { clearTimeout, setImmediate, setTimeout } from '../timers.js';
import { greetingSize } from './ichannel-frames.js';

const CERTIFICATE = /-----BEGIN ((?:TRUSTED )?CERTIFICATE)-----[^-]+-----END \1-----/g;
const KEEPALIVE_MS = 30_000;

export const STREAM_OPTIONS = {
  allowHalfOpen: true,
  noDelay: true,
  keepAlive: true,
  keepAliveInitialDelay: KEEPALIVE_MS,
};

function ignore(): void {}

function tlsFailure(cause: unknown): TagwireError {
  const { reason, message } = cause as Error & { reason?: string };
  return new TagwireError('ERR_TLS', `TLS: ${reason ?? message ?? cause}`, { cause });
}

/** One connection. An error of its socket only closes it, unless someone listens. */
export class Stream {
  /** After `secure`, the TLS socket. */
  socket: Socket;

  constructor(private readonly raw: Socket) {
    this.socket = raw.on('error', ignore);
  }

  static async open(address: Address, timeoutMs: number): Promise<Stream> {
    let first: NodeJS.ErrnoException | undefined;
    for (const place of await resolveAddress(address)) {
      const stream = new Stream(connect({ ...(place as { path: string }), ...STREAM_OPTIONS }));
      try {
        await stream.#within(timeoutMs, 'connecting', once(stream.raw, 'connect'));
        return stream;
      } catch (error) {
        stream.destroy();
        first ??= error as Error;
      }
    }
    const reason = first?.syscall ? first.code : first?.message;
    throw new TagwireError('ERR_CONNECT_FAILED', `connect to ${formatAddress(address)}: ${reason}`, { cause: first });
  }

  async secure(start: StartTls, timeoutMs: number): Promise<void> {
    this.socket = await this.#within(timeoutMs, 'the TLS handshake', start(this.raw));
  }

  /** Takes ichannel's VERSION frame, and leaves the socket paused before what follows. */
  takeGreeting(timeoutMs: number): Promise<Buffer> {
    const { raw } = this;
    const greeting = new Promise<Buffer>((resolve, reject) => {
      let start = Buffer.alloc(0);
      const refuse = () =>
        reject(new TagwireError('ERR_PROTOCOL', "the peer did not start with ichannel's VERSION frame"));
      const take = (chunk: Buffer) => {
        start = Buffer.concat([start, chunk]);
        const size = greetingSize(start);
        if (size === undefined) return;
        raw.pause().off('data', take).unshift(start.subarray(size));
        if (size > 0) resolve(start.subarray(0, size));
        else refuse();
      };
      raw.on('data', take).once('end', refuse);
    });
    return this.#within(timeoutMs, "ichannel's handshake", greeting);
  }

  /** Resolves once the kernel has the bytes, or the socket has closed. */
  write(bytes: Buffer): Promise<unknown> {
    return new Promise((done) => this.socket.write(bytes, done));
  }

  destroy(): void {
    this.socket.destroy();
    this.raw.destroy();
  }

  /** Only TCP has resets, and Node cannot send one after it has begun to close. */
  reset(): void {
    const { raw, socket } = this;
    if (!raw.destroyed && !socket.writableEnded && raw.remotePort !== undefined) raw.resetAndDestroy();
    this.destroy();
  }

  async #within<Result>(timeoutMs: number, what: string, work: Promise<Result>): Promise<Result> {
    let fail: (error: Error) => void = ignore;
    const lose = () => setImmediate(fail, new TagwireError('ERR_CONNECTION_LOST', `the peer left during ${what}`));
    const timer = setTimeout(
      () => fail(new TagwireError('ERR_CONNECT_TIMEOUT', `${what} took over ${timeoutMs} ms`)),
      timeoutMs,
    );
    if (this.raw.destroyed) lose();
    this.raw.once('close', lose);
    try {
      return await new Promise<Result>((resolve, reject) => {
        fail = reject;
        work.then(resolve, reject);
      });
    } finally {
      clearTimeout(timer);
      this.raw.off('close', lose);
    }
  }
}

export type StartTls = (raw: Socket) => Promise<TLSSocket>;

/** `host` is whom a client is calling, and undefined for a server. The options mean what they do to our own sockets. */
export function tlsStarter(options: TlsOptions, host: string | undefined): StartTls {
  const { isServer, key, cert, ca, passphrase, pinnedCert, requestCert, verifyPeer, serverName } = toNativeTls(
    'TLS',
    options,
    host,
  );
  const trust = Array.isArray(ca) ? { ca } : {};
  // The peer is judged below, the same way on both sides.
  const settings = {
    key,
    cert,
    ...trust,
    passphrase,
    requestCert: requestCert || !isServer,
    rejectUnauthorized: false,
  };
  let pinned: Buffer[];
  try {
    createSecureContext(settings);
    pinned = (pinnedCert.match(CERTIFICATE) ?? []).map((pem) => new X509Certificate(pem).raw);
  } catch (error) {
    throw invalidArgument(tlsFailure(error).message);
  }
  function objectionTo(socket: TLSSocket): string | undefined {
    if (pinnedCert) {
      const shown: Buffer | undefined = socket.getPeerCertificate().raw;
      return pinned.some((one) => shown?.equals(one)) ? undefined : "the peer's certificate is not the pinned one";
    }
    const isRefused = verifyPeer && settings.requestCert && !socket.authorized;
    return isRefused ? `the peer's certificate is refused (${socket.authorizationError})` : undefined;
  }
  return (raw) =>
    new Promise((resolve, reject) => {
      const fail = (error: unknown) => reject(tlsFailure(error));
      const judge = (socket: TLSSocket) => {
        const objection = objectionTo(socket.on('error', ignore));
        if (objection) fail(objection);
        else resolve(socket);
      };
      if (isServer) return void createServer(settings, judge).on('tlsClientError', fail).emit('connection', raw);
      const names = { host: serverName, servername: isIP(serverName) ? undefined : serverName };
      const socket: TLSSocket = connectTls({ ...settings, ...names, socket: raw }, () => judge(socket)).on(
        'error',
        fail,
      );
    });
}
