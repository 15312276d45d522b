import { existsSync } from 'node:fs';
import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.mjs';

if (!process.env.TAGWIRE_CORPUS || !existsSync(process.env.TAGWIRE_CORPUS)) {
  throw new Error(
    "Set TAGWIRE_CORPUS to the folder that holds other projects' test files (iop/compiler, iop/runtime).",
  );
}

export default defineConfig({
  test: { ...base.test, projects: undefined, include: ['test/conformance/**/*.test.mjs'], exclude: [] },
});
