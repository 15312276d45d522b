import type * as Api from '@opentelemetry/api';
import { TagwireError } from '../errors.js';

let loaded: typeof Api | undefined;

/** The package is an optional peer, so it is loaded on first use. */
export function loadApi(): typeof Api {
  try {
    loaded ??= require('@opentelemetry/api') as typeof Api;
    return loaded;
  } catch (cause) {
    const message = 'tagwire/otel needs a package that cannot be loaded: npm install @opentelemetry/api';
    throw new TagwireError('ERR_OTEL_API_MISSING', message, { cause });
  }
}
