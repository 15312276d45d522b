import { aFunction, checkArgument, oneOf } from '../../options.js';
import type { Observer } from '../events/event.js';
import { eiffelReporter } from './eiffel.js';
import { junitReporter } from './junit.js';
import { prettyReporter } from './pretty.js';
import { tapReporter } from './tap.js';
import type { Output } from './text.js';

const EVENT_FORMAT_VERSION = 1;

function jsonLinesReporter(output: Output): Observer {
  return (event) => output.write(`${JSON.stringify({ version: EVENT_FORMAT_VERSION, ...event })}\n`);
}

const REPORTERS = {
  pretty: prettyReporter,
  tap: tapReporter,
  junit: junitReporter,
  jsonl: jsonLinesReporter,
  eiffel: eiffelReporter,
};

export type ReporterName = keyof typeof REPORTERS;

export const aReporterName = oneOf(...Object.keys(REPORTERS));

/**
 * Makes an observer that writes the report of one run to `output`. Make a new one for each run. `pretty` is for people;
 * the others write TAP 14, JUnit XML, every event as a line of JSON, or Eiffel events.
 */
export function reporter(name: ReporterName, output: Output): Observer {
  checkArgument('reporter: name', name, aReporterName);
  checkArgument('reporter: output.write', output?.write, aFunction);
  return REPORTERS[name](output);
}
