import { aBoolean, checkArgument, checkOptions } from '../options.js';
import { aListOfPaths, type Schema, schemaOf, somePaths } from '../schema/load-schema.js';

/** The options of `loadProto`. */
export interface LoadProtoOptions {
  /** Folders in which to find the files that are imported. Default none. */
  readonly includePaths?: readonly string[];
  /** Names fields as the file does, and not in lowerCamel. Default false. */
  readonly keepCase?: boolean;
}

/**
 * Reads and checks .proto files: one file, all under a folder, or a list of either. It also loads the files that they
 * import. A mistake throws `ERR_INVALID_SCHEMA`, with its file, line and column.
 */
export function loadProto(paths: string | readonly string[], options: LoadProtoOptions = {}): Schema {
  checkArgument('loadProto: the first argument', paths, somePaths);
  checkOptions('loadProto', options, { includePaths: aListOfPaths, keepCase: aBoolean });
  // Programs that use only `t` or generated modules never pay for the parser.
  const { loadProtoFiles } = require('./language/load.js') as typeof import('./language/load.js');
  return schemaOf(loadProtoFiles([paths].flat(), options.includePaths ?? [], options.keepCase).packages);
}
