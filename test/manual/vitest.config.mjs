import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.mjs';

// The examples start over a hundred processes, so their name keeps them out of `npm test`.
export default defineConfig({ test: { ...base.test, projects: undefined, include: ['test/manual/*.check.mjs'] } });
