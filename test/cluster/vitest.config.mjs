import { spawnSync } from 'node:child_process';
import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.mjs';

if (spawnSync('etcd', ['--version']).error) throw new Error("These tests need etcd, as in Debian's etcd-server.");

export default defineConfig({
  test: {
    ...base.test,
    projects: undefined,
    include: ['test/cluster/**/*.test.mjs'],
    exclude: [],
    testTimeout: 120_000,
  },
});
