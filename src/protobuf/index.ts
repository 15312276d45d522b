export { type LoadProtoOptions, loadProto } from './load-proto.js';
export { type ProtobufOptions, protobufCodec } from './protobuf-codec.js';
