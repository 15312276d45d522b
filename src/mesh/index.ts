export { type Master, startMaster } from './master/master.js';
export type { MasterOptions } from './master/options.js';
export type { MeshStatus } from './mesh-status.js';
export { BroadcastError } from './node/broadcast.js';
export { join } from './node/join.js';
export type {
  ChannelTarget,
  ClaimOptions,
  JoinOptions,
  MeshChannel,
  MeshChannelOptions,
  MeshContext,
  MeshNode,
  Role,
  RoleOptions,
  RoleStatus,
  UniqueRole,
} from './node/types.js';
export { readStatus } from './read-status.js';
