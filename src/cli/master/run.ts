import { readFileSync } from 'node:fs';
import { type MasterOptions, startMaster } from '../../mesh/index.js';
import { invalidArgument } from '../../options.js';

interface RunOptions extends Omit<MasterOptions, 'etcd'> {
  readonly etcd?: string[];
  readonly etcdPrefix?: string;
  readonly etcdCa?: string;
  readonly etcdCert?: string;
  readonly etcdKey?: string;
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

/** Runs until a signal. A second one ends it at once, and its processes with it. */
export async function runMaster({
  etcd: urls,
  etcdPrefix: prefix,
  etcdCa,
  etcdCert,
  etcdKey,
  ...options
}: RunOptions): Promise<void> {
  if (!urls && (prefix ?? etcdCa ?? etcdCert ?? etcdKey) !== undefined)
    throw invalidArgument('the --etcd-* options need --etcd');
  const [ca, cert, key] = [etcdCa, etcdCert, etcdKey].map((file) => (file === undefined ? file : readFileSync(file)));
  const stopped = new Promise<void>((resolve) => {
    const stop = (): void => {
      for (const signal of SIGNALS) process.off(signal, stop);
      resolve();
    };
    for (const signal of SIGNALS) process.on(signal, stop);
  });
  const master = await startMaster({
    ...options,
    etcd: urls && { urls, prefix, ca, cert, key },
    onLog: (line) => console.error(line),
    onError: (error) => console.error((error as Error).message),
  });
  await stopped;
  await master.close();
}
