import { iopCodec } from 'tagwire';

export default function lossyCodec(type) {
  const { pack, unpack } = iopCodec(type);
  return { pack, unpack: (bytes) => ({ ...unpack(bytes), prices: new Map() }) };
}
