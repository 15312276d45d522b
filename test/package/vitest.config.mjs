import { defineConfig } from 'vitest/config';

// These checks compile the addon and need the npm registry, so their names keep them out of `npm test`.
export default defineConfig({
  test: {
    include: ['test/package/*.check.mjs'],
    globalSetup: 'test/package/pack.mjs',
    fileParallelism: false,
    testTimeout: 1_200_000,
    hookTimeout: 1_200_000,
  },
});
