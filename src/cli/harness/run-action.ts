import { loadScenario, MAX_SCENARIO_BYTES } from '../../harness/scenario/load-scenario.js';
import { runScenarios } from '../../harness/scenario/run-scenarios.js';
import type { Scenario } from '../../harness/scenario/scenario.js';
import { scenarioScript } from '../../harness/scenario/scenario-script.js';
import { decodeText } from '../../schema/source-text.js';
import { inputName, readInput } from '../input.js';
import { type ReportOptions, reportedRun } from './reported-run.js';

interface RunOptions extends ReportOptions {
  adapter?: string;
  concurrency?: number;
  dryRun?: boolean;
}

export async function run(files: readonly string[], options: RunOptions): Promise<void> {
  const { adapter, concurrency, dryRun } = options;
  // Every file is checked before the first command runs.
  const scenarios: Scenario[] = [];
  for (const file of files) {
    const text =
      file === '-' ? decodeText(await readInput(file, { maxBytes: MAX_SCENARIO_BYTES }), inputName(file)) : undefined;
    scenarios.push(await loadScenario(inputName(file), { adapter, text }));
  }
  if (dryRun) return void process.stdout.write(scenarios.map(scenarioScript).join('\n'));
  const name = scenarios.map((scenario) => scenario.name).join(', ');
  await reportedRun('scenario', name, options, (scope) => runScenarios(scope, scenarios, { concurrency }));
}
