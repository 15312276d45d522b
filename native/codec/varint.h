// Base 128 integers, least significant group first.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

#include "codec/run.h"

namespace tagwire::varint {

inline constexpr size_t kMaxBytes = 10;
inline constexpr uint64_t kTopBits = 0x8080808080808080;

// How a word becomes a varint. A negative Signed one takes all ten bytes.
enum class Sign : uint8_t { Unsigned, Signed, Zigzag };

inline uint64_t zigzag(int64_t value) { return static_cast<uint64_t>(value) << 1 ^ static_cast<uint64_t>(value >> 63); }

template <typename Unsigned>
inline Unsigned unzigzag(Unsigned value) {
  return value >> 1 ^ (0 - (value & 1));
}

inline uint64_t widened(int32_t word, Sign sign) {
  if (sign == Sign::Zigzag) return zigzag(word);
  return sign == Sign::Signed ? static_cast<uint64_t>(int64_t{word}) : static_cast<uint32_t>(word);
}

inline size_t sizeOf(uint64_t value) { return (static_cast<size_t>(std::bit_width(value | 1)) * 9 + 64) / 64; }

// Writes no byte but its own.
inline uint8_t* writeExactly(uint64_t value, uint8_t* out) {
  for (; value >= 0x80; value >>= 7) *out++ = static_cast<uint8_t>(value | 0x80);
  *out = static_cast<uint8_t>(value);
  return out + 1;
}

// May write up to seven bytes past its end. Real sizes are hard to predict, so the middle ones share one path.
[[gnu::always_inline]] inline uint8_t* write(uint64_t value, uint8_t* out) {
  if (value < 0x80 || value >> 56 != 0) return writeExactly(value, out);
  const size_t size = sizeOf(value);
  value = (value & 0x000000000FFFFFFF) | (value & 0x00FFFFFFF0000000) << 4;
  value = (value & 0x00003FFF00003FFF) | (value & 0x0FFFC0000FFFC000) << 2;
  value = (value & 0x007F007F007F007F) | (value & 0x3F803F803F803F80) << 1;
  store(out, value | kTopBits >> (72 - 8 * size));
  return out + size;
}

// Null if it is cut short or has more than kMaxBytes. Bits past the 64th are dropped.
inline const uint8_t* read(const uint8_t* at, const uint8_t* end, uint64_t& value) {
  value = 0;
  for (size_t shift = 0; at != end && shift < 7 * kMaxBytes; shift += 7) {
    value |= uint64_t{*at & 0x7FU} << shift;
    if (*at++ < 0x80) return at;
  }
  return nullptr;
}

// `read`, where eight bytes from `at` may be loaded whatever `end` is.
[[gnu::always_inline]] inline const uint8_t* readPadded(const uint8_t* at, const uint8_t* end, uint64_t& value) {
  const auto bytes = load<uint64_t>(at);
  const uint64_t stops = ~bytes & kTopBits;
  const auto size = static_cast<ptrdiff_t>(std::countr_zero(stops) / 8) + 1;
  if (stops == 0 || size > end - at) return read(at, end, value);
  value = bytes & (stops ^ (stops - 1));
  value = (value & 0x007F007F007F007F) | (value & 0x7F007F007F007F00) >> 1;
  value = (value & 0x00003FFF00003FFF) | (value & 0x3FFF00003FFF0000) >> 2;
  value = (value & 0x000000000FFFFFFF) | (value & 0x0FFFFFFF00000000) >> 4;
  return at + size;
}

// How many varints end within `run`.
inline size_t countIn(ByteView run) {
  size_t count = 0;
  for (; run.size() >= 8; run = run.subspan(8)) {
    count += ((~load<uint64_t>(run.data()) & kTopBits) >> 7) * 0x0101010101010101 >> 56;
  }
  for (const uint8_t byte : run) count += static_cast<size_t>(byte < 0x80);
  return count;
}

}  // namespace tagwire::varint
