import { setMaxListeners } from 'node:events';
import { anInteger, anObject, checkArgument, checkOptions } from '../../options.js';
import { aListOf } from '../../schema/builder/arguments.js';
import type { Result } from '../events/event.js';
import type { Scope } from '../events/scope.js';
import { aScope } from '../option-rules.js';
import { runCommand, runUntilFailure } from './run-commands.js';
import { runService } from './run-service.js';
import type { PreparedScenario, Scenario, Script, Service } from './scenario.js';
import { ShellSession } from './shell-session.js';

/** How `runScenarios` schedules its scenarios. */
export interface RunScenariosOptions {
  /** How many scenarios run at a time, up to 256. Default 1. */
  concurrency?: number;
}

/** Runs each scenario as a test of `scope`, and gives their results in the same order. */
export async function runScenarios(
  scope: Scope,
  scenarios: readonly Scenario[],
  options: RunScenariosOptions = {},
): Promise<Result[]> {
  checkArgument('runScenarios: scope', scope, aScope);
  checkArgument(
    'runScenarios: scenarios',
    scenarios,
    aListOf('results of loadScenario', (value) => anObject.accepts((value as PreparedScenario | null)?.main)),
  );
  checkOptions('runScenarios', options, { concurrency: anInteger(1, 256) });
  scope.announce(scenarios.length);
  const results: Result[] = [];
  const waiting = (scenarios as readonly PreparedScenario[]).entries();
  const work = async () => {
    for (const [index, scenario] of waiting) {
      results[index] = await scope.test(scenario.name, (test) => new ScenarioRun(test, scenario).run());
    }
  };
  await Promise.all(Array.from({ length: options.concurrency ?? 1 }, work));
  return results;
}

class ScenarioRun {
  /** Aborted when the scenario is over, however that came about. */
  readonly #stop = new AbortController();
  readonly #services: Promise<Result>[] = [];
  /** The scripts that owe a clean-up, in the order in which it runs. */
  readonly #sessions: { script: Script; session: ShellSession }[] = [];

  constructor(
    private readonly scope: Scope,
    private readonly scenario: PreparedScenario,
  ) {
    setMaxListeners(0, this.#stop.signal);
  }

  async run(): Promise<void> {
    const { scope, scenario } = this;
    const interrupt = () => this.#stop.abort(scope.signal.reason);
    scope.signal.addEventListener('abort', interrupt);
    const session = new ShellSession(scenario.adapter, scenario.folder);
    this.#sessions.push({ script: scenario, session });
    try {
      for (const service of scenario.services) if (!this.#stop.signal.aborted) await this.#startService(service);
      const context = { scope, session, signal: this.#stop.signal };
      const isPrepared = await runUntilFailure(context, scenario.before);
      const start = performance.now();
      if (isPrepared && (await runCommand(context, scenario.main, false)) === 'success') {
        scope.metric('run_cmd', performance.now() - start, { unit: 'ms', better: 'lower' });
      } else if (scope.signal.aborted) scope.conclude('canceled', String(scope.signal.reason));
    } finally {
      scope.signal.removeEventListener('abort', interrupt);
      await this.#cleanUp();
    }
  }

  /** Resolves once the service is ready, or once the scenario is stopped because it will not be. */
  async #startService(service: Service): Promise<void> {
    const { scope } = this;
    const session = new ShellSession(service.adapter, this.scenario.folder);
    this.#sessions.splice(1, 0, { script: service, session });
    const giveUp = () => this.#stop.abort(`the service ${service.name} failed`);
    if (!(await runUntilFailure({ scope, session, signal: this.#stop.signal }, service.before))) return giveUp();
    await new Promise<void>((resolve) => {
      const finished = scope.service(service.name, (own) => runService(own, service, session, this.#stop, resolve));
      this.#services.push(finished);
      finished.then(giveUp).then(resolve);
    });
  }

  async #cleanUp(): Promise<void> {
    this.#stop.abort('the scenario is over');
    await Promise.all(this.#services);
    for (const { script, session } of this.#sessions) {
      try {
        for (const command of script.after) await runCommand({ scope: this.scope, session }, command, true);
      } finally {
        await session.endProcesses();
      }
    }
  }
}
