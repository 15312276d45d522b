import { RpcError } from '../errors.js';
import type { IncomingCall } from '../incoming-call.js';
import { type Method, streamsIn, streamsOut } from '../methods.js';
import type { Flow } from '../wire.js';
import { type ReaderOwner, StreamReader } from './stream-reader.js';
import { checkItems } from './stream-source.js';
import { StreamWriter } from './stream-writer.js';

/** The handler's end of a stream. */
export class StreamAnswer {
  /** Unless only the results are a stream. */
  readonly args: StreamReader | undefined;
  private readonly writer: StreamWriter | undefined;

  constructor(
    private readonly method: Method,
    private readonly call: IncomingCall,
  ) {
    const flow = call.flow as Flow;
    if (streamsIn(method)) {
      const fault = (...[status, reason, cause]: Parameters<ReaderOwner['fault']>): RpcError => {
        const error = new RpcError(status, reason, cause ? { cause } : undefined);
        call.refuse(error);
        return error;
      };
      this.args = new StreamReader(method.args, { fault, left() {} });
      this.args.attach(flow);
    }
    if (streamsOut(method)) this.writer = new StreamWriter(method.result);
    flow.listener = {
      items: (batch, cost) => this.args?.add(batch, cost),
      ended: () => this.args?.end(),
      credited: () => this.writer?.wake(),
      ready: () => this.writer?.wake(),
    };
  }

  /**
   * Gives what the reply is made of. A call that is given up is answered at once, since its handler may be waiting for
   * something that never comes; what that throws afterwards goes to `onLateError`.
   */
  run(handle: () => unknown, onLateError: (error: unknown) => void): Promise<unknown> {
    const { call } = this;
    const { signal } = call;
    const work = this.work(handle);
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        this.args?.end({ error: signal.reason });
        this.writer?.stop();
        reject(signal.reason);
        call.outlast?.(work.catch(onLateError));
      };
      work.then(resolve, reject);
      if (signal.aborted) giveUp();
      else signal.addEventListener('abort', giveUp);
    });
  }

  private async work(handle: () => unknown): Promise<unknown> {
    try {
      const result = await handle();
      if (!this.writer) return result;
      checkItems(`${this.method.name}: the handler's result`, result);
      return await this.writer.pour(result, this.call.flow as Flow);
    } finally {
      this.args?.end({ error: new RpcError('CANCELED', 'the call was answered before its items had ended') });
    }
  }
}
