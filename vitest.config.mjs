import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

// Every process that a test starts would parse these, which takes longer than the rest of its start.
delete process.env.NODE_EXTRA_CA_CERTS;

export default defineConfig({
  test: {
    projects: [
      {
        extends: true,
        test: { name: 'all', include: ['test/**/*.test.mjs'], exclude: ['test/conformance/**', 'test/cluster/**'] },
      },
      {
        extends: true,
        test: {
          name: 'no short path',
          // The other tests of the codecs compare the two ways themselves, or reach neither.
          include: ['test/codec/{errors,iop-vectors,ivy-vectors,limits,memory,methods,values}.test.mjs'],
          env: { TAGWIRE_SHORT_PATH: '0' },
        },
      },
    ],
    // Many tests spend their time waiting for other processes.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    // More at once could starve each other's leases.
    maxConcurrency: 3,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Tests run the built package exactly as Node loads it.
    server: { deps: { external: [/\/dist\//] } },
  },
});
