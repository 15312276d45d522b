// The codec against which the stored fuzz failures were found. It loses a flag, and crashes on input that is cut short.
import { iopCodec } from 'tagwire';

export default function faultyCodec(type) {
  const { pack, unpack } = iopCodec(type);
  return {
    pack,
    unpack(bytes) {
      try {
        const parcel = unpack(bytes);
        return parcel.stops.length > 1 ? { ...parcel, fragile: false } : parcel;
      } catch (error) {
        throw error.code === 'ERR_TRUNCATED' ? new TypeError('planted crash') : error;
      }
    },
  };
}
