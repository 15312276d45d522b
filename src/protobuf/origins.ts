import type { TypeModel } from '../schema/model.js';
import type { ProtoFile } from './language/parse.js';

/** For each message that `loadProto` made, all the files that were loaded with it. ProtoJSON needs more than the model keeps. */
export const origins = new WeakMap<TypeModel, readonly ProtoFile[]>();
