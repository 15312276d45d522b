import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.mjs'],
    exclude: ['test/conformance/**', 'test/cluster/**'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Tests run the built package exactly as Node loads it.
    server: { deps: { external: [/\/dist\//] } },
  },
});
