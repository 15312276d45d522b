// What differs between a service of plain messages and one of RPCs.
import type { Arbitrary } from 'fast-check';
import { Stream, tlsStarter } from '../../../capture/streams.js';
import type { TagwireError } from '../../../errors.js';
import type { Scope } from '../../events/scope.js';
import type { ServiceAddress } from '../../service/wire.js';
import type { Input, Step } from '../step.js';
import { Finding, type Target } from '../target.js';

/** What can be said of a connection only after the service has had time to say too much. */
export interface Aftermath {
  /** Whether more replies came than were asked for, so that they may have been taken for the wrong requests'. */
  readonly hasSurplus: boolean;
  readonly finding?: Finding;
}

export interface Protocol {
  readonly noun: Target['noun'];
  readonly inputs: Arbitrary<Input>;
  /** Packs and damages a step. False if it cannot be sent, which is no fault of the service's. */
  prepare(step: Step): boolean;
  /**
   * Sends steps on a new connection, each after the answer to the one before. Only the last may be damaged. It throws
   * a `Finding`, which names no step if there was no connection. If it `hurries`, it may send valid steps all at once.
   */
  converse(steps: readonly Step[], hurries?: boolean): Promise<Aftermath | undefined>;
  /** Throws a `Finding` unless the service serves a new connection. */
  probe(): Promise<void>;
  /** Leaves earlier trials out of the probes, so that a new instance meets only what a replay would send. */
  forget?(): void;
  review(test: Scope): void;
}

/** For the `catch` of an attempt to connect. */
export function unreachable(error: TagwireError): never {
  if (error.code === 'ERR_INVALID_ARGUMENT') throw error;
  throw new Finding(error.code === 'ERR_CONNECT_TIMEOUT' ? 'hang' : 'crash', error.message);
}

/** Opens connections that take any bytes. `secure` starts TLS, if the address has it. */
export function rawOpener(address: ServiceAddress, timeoutMs: number) {
  const { host, port, path, tls } = address;
  let start: ReturnType<typeof tlsStarter> | undefined;
  return async (greet: (stream: Stream, secure: () => Promise<void>) => Promise<void>): Promise<Stream> => {
    const stream = await Stream.open({ host, port, path }, timeoutMs).catch(unreachable);
    const secure = async () => {
      if (!tls) return;
      start ??= tlsStarter(tls === true ? {} : tls, host ?? 'localhost');
      await stream.secure(start, timeoutMs);
    };
    await greet(stream, secure).catch((error) => {
      stream.destroy();
      unreachable(error);
    });
    return stream;
  };
}
