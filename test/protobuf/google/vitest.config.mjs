import { defineConfig } from 'vitest/config';

export default defineConfig({ test: { include: ['test/protobuf/google/*.check.mjs'], testTimeout: 120_000 } });
