import { loadScenario, MAX_SCENARIO_BYTES } from '../../harness/scenario/load-scenario.js';
import { runScenarios } from '../../harness/scenario/run-scenarios.js';
import type { PreparedScenario } from '../../harness/scenario/scenario.js';
import { scenarioScript } from '../../harness/scenario/scenario-script.js';
import { decodeText } from '../../schema/source-text.js';
import { inputName, readInput } from '../input.js';
import { refuseOptions } from '../option-parsers.js';
import { type ReportOptions, reportedRun } from './reported-run.js';

interface RunOptions extends ReportOptions {
  adapter?: string;
  concurrency?: number;
  dryRun?: boolean;
}

export async function run(files: readonly string[], options: RunOptions): Promise<void> {
  const { adapter, concurrency, dryRun } = options;
  if (dryRun) refuseOptions(options, ['select'], 'does not go with --dry-run, which prints every command');
  // Every file is checked before the first command runs.
  const scenarios: PreparedScenario[] = [];
  for (const file of files) {
    const text =
      file === '-' ? decodeText(await readInput(file, { maxBytes: MAX_SCENARIO_BYTES }), inputName(file)) : undefined;
    scenarios.push((await loadScenario(inputName(file), { adapter, text })) as PreparedScenario);
  }
  if (dryRun) return void process.stdout.write(scenarios.map(scenarioScript).join('\n'));
  const name = scenarios.map((scenario) => scenario.name).join(', ');
  await reportedRun('scenario', name, options, (scope) => runScenarios(scope, scenarios, { concurrency }));
}
