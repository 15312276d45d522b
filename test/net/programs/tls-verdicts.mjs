// Prints what node:tls and tagwire make of each case in its argument, in this thread or in a worker.
import { once } from 'node:events';
import tls from 'node:tls';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';

async function judge(cases) {
  const { asClients } = await import('../../support/tls-verdicts.mjs');
  const verdicts = [];
  for (const { server, client, env, defaultCa } of cases) {
    Object.assign(process.env, env);
    if (defaultCa) tls.setDefaultCACertificates(defaultCa);
    verdicts.push(await asClients(server, client));
  }
  return verdicts;
}

async function judgeInWorker(cases) {
  // It is shown none of the flags that the process has.
  const worker = new Worker(new URL(import.meta.url), { workerData: cases, execArgv: [], env: {} });
  const [[verdicts]] = await Promise.all([once(worker, 'message'), once(worker, 'exit')]);
  // The addon has been unloaded, and OpenSSL must not call into it.
  tls.createSecureContext();
  return verdicts;
}

if (isMainThread) {
  const { cases, inWorker } = JSON.parse(process.argv[2]);
  console.log(JSON.stringify(await (inWorker ? judgeInWorker : judge)(cases)));
} else {
  parentPort.postMessage(await judge(workerData));
}
