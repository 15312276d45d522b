import { oneLine } from '../reporters/text.js';
import type { Command, PreparedScenario, Script, Service } from './scenario.js';
import { shellArguments } from './shell-session.js';
import { quote } from './shell-syntax.js';

/** The scenario as a bash script, to read or to run by hand. Time-outs and retries appear only as comments. */
export function scenarioScript(scenario: PreparedScenario): string {
  const stopServices = `trap 'for job in $(jobs -p); do kill -- -"$job"; done; wait' EXIT`;
  const services = scenario.services.flatMap(serviceLines);
  const lines = [
    '#!/usr/bin/env bash',
    `# scenario: ${oneLine(scenario.name)}`,
    `cd ${quote(scenario.folder)} || exit`,
    ...(services.length > 0 ? [stopServices, 'set -m', ...services, 'set +m'] : []),
    '',
    subshell(scenario),
  ];
  return `${lines.join('\n')}\n`;
}

function serviceLines(service: Service): string[] {
  const { host, port, output } = service.ready;
  const address = quote(`/dev/tcp/${host}/${port}`);
  return [
    '',
    `# service: ${oneLine(service.name)}`,
    `${subshell(service)} &`,
    ...(port === undefined ? [] : [`until (: <${address}) 2>/dev/null; do kill -0 $! || exit; sleep 0.1; done`]),
    ...(output === undefined ? [] : [`# wait for the output: ${oneLine(output)}`]),
  ];
}

function subshell({ adapter, before, main, after }: Script): string {
  const cleanUp = ['post_run_cmds() {', ...after.map((command) => step(command, 'status=1')), 'exit "$status"', '}'];
  const source = [
    ...(after.length > 0 ? [...cleanUp, `trap 'status=$?; post_run_cmds' EXIT`] : []),
    ...before.map((command) => step(command, 'exit')),
    step(main, 'exit', '()'),
  ].join('\n');
  return adapter.length > 0 ? shellArguments(adapter, `\n${source}\n`).map(quote).join(' ') : `(\n${source}\n)`;
}

function step({ source, critical, retries, timeoutMs }: Command, onFailure: string, brackets = '{}'): string {
  const [open, close] = brackets;
  const limits = [...(Number.isFinite(timeoutMs) ? [`time-out ${timeoutMs / 1000} s`] : []), `retries ${retries}`];
  return `${open} # ${limits.join(', ')}\n${source}\n${close} || ${critical ? onFailure : 'true'}`;
}
