// Ivy's words: big-endian two's complement, of 8 or 16 bytes.
#pragma once

#include "codec/checks.h"
#include "codec/plan.h"

namespace tagwire::ivy {

inline size_t wordBytes(const Plan& plan) { return plan.format == Format::Ivy128 ? 16 : 8; }

// No value of this type takes fewer bytes.
inline size_t smallestSize(const Node& node, size_t width) {
  if (node.kind == Kind::Struct) return node.record->isVoid ? 0 : 1;
  if (node.kind == Kind::String) return 1;
  return node.kind == Kind::Void ? 0 : width;
}

// The word's bits, with zeros above them.
inline Uint128 readWord(const uint8_t* at, size_t width) {
  const Uint128 first = __builtin_bswap64(load<uint64_t>(at));
  return width == 8 ? first : first << 64 | __builtin_bswap64(load<uint64_t>(at + 8));
}

inline Int128 signExtended(Uint128 word, size_t width) {
  return width == 8 ? static_cast<int64_t>(word) : static_cast<Int128>(word);
}

inline std::string signedText(Uint128 word, size_t width) {
  const Int128 extended = signExtended(word, width);
  return decimal(static_cast<Uint128>(extended), extended < 0);
}

inline uint8_t* writeWord(Uint128 value, size_t width, uint8_t* out) {
  if (width == 16) store(out, __builtin_bswap64(static_cast<uint64_t>(value >> 64)));
  store(out + width - 8, __builtin_bswap64(static_cast<uint64_t>(value)));
  return out + width;
}

}  // namespace tagwire::ivy
