import { messageOf, TagwireError } from './errors.js';

export function unwritable(path: string, cause: unknown): TagwireError {
  return new TagwireError('ERR_FILE_UNWRITABLE', `${path}: cannot be written: ${messageOf(cause)}`, { cause });
}
