import { TagwireError } from '../errors.js';
import { messageOf } from './events/event.js';

export function unwritable(path: string, cause: unknown): TagwireError {
  return new TagwireError('ERR_FILE_UNWRITABLE', `${path}: cannot be written: ${messageOf(cause)}`, { cause });
}
