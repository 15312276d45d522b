import { once } from 'node:events';
import { acceptsConnections } from '../../net/port-check.js';
import { eventually, within } from '../../waiting.js';
import type { Scope } from '../events/scope.js';
import type { Service } from './scenario.js';
import type { ShellSession } from './shell-session.js';

/**
 * Starts a service, calls `onReady` once it is, and keeps it until `stop` is aborted. If it fails before that, it
 * aborts `stop` itself, since the scenario has no meaning without it.
 */
export async function runService(
  scope: Scope,
  service: Service,
  session: ShellSession,
  stop: AbortController,
  onReady: () => void,
): Promise<void> {
  const { ready, main } = service;
  if (ready.port !== undefined && (await acceptsConnections(ready.port, ready.host))) {
    scope.diagnostic(`port ${ready.port} is open before ${service.name} has started`, 'warning');
  }
  let hasSpoken = ready.output === undefined;
  const running = session.start(main.source, false, (line) => {
    hasSpoken ||= line.includes(ready.output ?? '');
    scope.diagnostic(line, 'output');
  });
  const fail = (problem: string) => {
    if (stop.signal.aborted) return;
    scope.conclude('failure', problem);
    stop.abort(`the service ${service.name} failed`);
  };
  // A status of 0 may be a launcher that leaves the real service behind, or a service that was told to quit.
  const watching = within(main.timeoutMs, running.exited, stop.signal).then(async (hasExited) => {
    const failure = hasExited ? await running.exited : `timed out after ${main.timeoutMs / 1000} s`;
    if (failure) fail(failure);
  });
  const isReady = async () => {
    if (hasSpoken && (ready.port === undefined || (await acceptsConnections(ready.port, ready.host)))) return true;
    if (!running.isLive()) fail((await running.exited) ?? 'ended before it was ready');
    return false;
  };
  if (await eventually(ready.timeoutMs, isReady, stop.signal)) {
    scope.ready();
    onReady();
  } else fail(`not ready after ${ready.timeoutMs / 1000} s`);
  await watching;
  if (!stop.signal.aborted) await once(stop.signal, 'abort');
  await running.end();
}
