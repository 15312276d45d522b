import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.mjs';

// These checks build an earlier release, so their names keep them out of `npm test`.
export default defineConfig({
  test: {
    ...base.test,
    projects: undefined,
    include: ['test/releases/*.check.mjs'],
    globalSetup: 'test/releases/build.mjs',
  },
});
