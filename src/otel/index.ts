export { traceCalls } from './calls.js';
export { traceHandlers } from './handlers.js';
