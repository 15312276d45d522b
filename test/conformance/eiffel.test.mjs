import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv/dist/2020.js';
import { expect, it } from 'vitest';
import { AWKWARD_NAMES, everything, jsonLines, report } from '../harness/support.mjs';

const ajv = new Ajv({ strict: false });

function violations(event) {
  const key = `${event.meta.type}-${event.meta.version}`;
  if (!ajv.getSchema(key)) {
    ajv.addSchema(JSON.parse(readFileSync(join(process.env.TAGWIRE_CORPUS, 'eiffel', `${key}.json`), 'utf8')), key);
  }
  return ajv.validate(key, event) ? [] : [`${key}: ${ajv.errorsText()}`];
}

it.for(AWKWARD_NAMES.map((runName, index) => ({ runName, index })))(
  "writes events that meet the protocol's schemas, under awkward name $index",
  async ({ runName }) => {
    const body = async (run) => {
      await everything(run);
      run.bailOut(runName);
      await run.test(runName, () => {});
      await run.suite(runName, () => {});
    };
    const events = jsonLines(await report('eiffel', body, { runName }));
    expect(events.flatMap(violations)).toEqual([]);
    expect(new Set(events.map(({ meta }) => meta.type)).size).toBe(9);
    expect(violations({ ...events.at(-1), links: [] })).toHaveLength(1);
  },
);
