import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT, tsc } from './fixtures.mjs';

it('gives values the static types that test/schema/types expects', () => {
  expect(tsc(join(ROOT, 'test/schema/types'))).toEqual({ status: 0, output: '' });
});
