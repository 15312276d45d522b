import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { messageOf } from '../../errors.js';
import { invalidArgument } from '../../options.js';

/** The default export of the module that an option names, or else all of its exports. */
export async function importUserModule(option: string, file: string): Promise<unknown> {
  try {
    const exports = await import(pathToFileURL(resolve(file)).href);
    return exports.default ?? exports;
  } catch (error) {
    throw invalidArgument(`${option}: cannot load ${file}: ${messageOf(error)}`);
  }
}
