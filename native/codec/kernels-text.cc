#include <bit>

#include "codec/utf8.h"
#include "codec/vectors.h"

#ifdef TAGWIRE_VECTOR

namespace tagwire::vectors {
namespace {

// Keeps the 16-bit units whose bit is set in the index.
constexpr auto kKeepUnits = [] {
  std::array<Shuffle, 256> table{};
  for (size_t mask = 0; mask < table.size(); mask++) {
    size_t size = 0;
    for (uint8_t byte = 0; byte < 16; byte++) {
      if ((mask >> (byte / 2) & 1) != 0) table[mask][size++] = byte;
    }
  }
  return table;
}();

// Keeps the first 1, 2 or 3 bytes of each word.
constexpr auto kKeepUtf8 = [] {
  std::array<Shuffle, 256> table{};
  for (size_t index = 0; index < table.size(); index++) {
    size_t size = 0;
    for (uint8_t byte = 0; byte < 16; byte++) {
      if (byte % 4U <= rankOf(index, byte / 4)) table[index][size++] = byte;
    }
  }
  return table;
}();

// The 16 entries from entry n move a vector's bytes down by n, and fill up with zeros.
constexpr auto kSlide = [] {
  std::array<uint8_t, 48> table{};
  for (size_t index = 0; index < table.size(); index++) table[index] = index < 16 ? index : kZero;
  return table;
}();

// Copies with vectors of one size, the last of which overlaps the one before.
template <typename V>
TAGWIRE_VECTOR bool copyAsciiBy(ByteView from, uint8_t* to) {
  const size_t lastAt = from.size() - sizeof(V);
  V seen = loadVector<V>(from.data() + lastAt);
  storeVector(to + lastAt, seen);
  for (size_t at = 0; at < lastAt; at += sizeof(V)) {
    const V bytes = loadVector<V>(from.data() + at);
    storeVector(to + at, bytes);
    seen |= bytes;
  }
  return topBits(seen) == 0;
}

TAGWIRE_VECTOR bool copyAsciiBytes(ByteView from, uint8_t* to) {
  if (from.size() >= sizeof(U8x32)) return copyAsciiBy<U8x32>(from, to);
  return from.size() >= sizeof(U8x16) ? copyAsciiBy<U8x16>(from, to) : kPortableKernels.copyAscii(from, to);
}

// 16 bytes, and the same from one and from two bytes later.
struct Window {
  U8x16 first;
  U8x16 second;
  U8x16 third;
};

// Bytes past `end` are zeros. At least 16 lie before it.
TAGWIRE_VECTOR inline U8x16 loadUpTo(const uint8_t* at, ptrdiff_t skip, const uint8_t* end) {
  const ptrdiff_t missing = std::max<ptrdiff_t>(0, 16 + skip - (end - at));
  return shuffle(loadVector<U8x16>(at + (skip - missing)), loadVector<U8x16>(&kSlide[missing]));
}

template <uint32_t Value>
TAGWIRE_VECTOR inline U8x16 bytesOf() {
  return all<U8x16, Value>();
}
template <uint32_t Value>
TAGWIRE_VECTOR inline U16x16 unitsOf() {
  return all<U16x16, Value>();
}
template <uint32_t Value>
TAGWIRE_VECTOR inline I32x8 wordsOf() {
  return all<I32x8, Value>();
}

// The bit `Bit` places below the top of each byte.
template <int Bit>
TAGWIRE_VECTOR inline uint32_t bitsOf(U8x16 bytes) {
  return topBits(as<U8x16>(as<U16x8>(bytes) << Bit));
}

// Decodes the characters that start in a window. `owed` marks the first bytes that belong to the character before,
// and is updated. False, with nothing done, if a character is invalid or takes four bytes.
TAGWIRE_VECTOR inline bool decodeWindow(const Window& window, uint32_t& owed, char16_t*& to) {
  const auto& [first, second, third] = window;
  const uint32_t ofTwoOrMore = topBits(first) & bitsOf<1>(first);
  const uint32_t ofThreeOrMore = ofTwoOrMore & bitsOf<2>(first);
  const uint32_t continuing = (topBits(first) ^ ofTwoOrMore) | (topBits(third) & ~bitsOf<1>(third)) << 2;
  const uint32_t expected = owed | ofTwoOrMore << 1 | ofThreeOrMore << 2;
  // Four bytes, overlong forms and surrogates. A second byte from 0xA0 has its third bit set.
  const uint32_t unusual = (ofThreeOrMore & bitsOf<3>(first)) | where((first | bytesOf<1>()) == bytesOf<0xC1>()) |
                           (where(first == bytesOf<0xE0>()) & ~bitsOf<2>(second)) |
                           (where(first == bytesOf<0xED>()) & bitsOf<2>(second));
  if (unusual != 0 || (continuing & (expected | 0xFFFF)) != expected) return false;

  const U16x16 lead = widen(first);
  const U16x16 ofTwo = lead << 11 >> 5 | widen(second & bytesOf<0x3F>());
  const U16x16 ofThree = ofTwo << 6 | widen(third & bytesOf<0x3F>());
  const U16x16 units = lead >> 7 == 0 ? lead : (lead >> 5 == unitsOf<7>() ? ofThree : ofTwo);
  for (int which = 0; which < 2; which++) {
    const uint32_t keep = ~continuing >> (8 * which) & 0xFF;
    storeVector(to, shuffle(half(units, which), kKeepUnits[keep]));
    to += std::popcount(keep);
  }
  owed = expected >> 16;
  return true;
}

TAGWIRE_VECTOR char16_t* decodeUtf8(ByteView from, char16_t* to) {
  if (from.size() < 16) return kPortableKernels.decodeUtf8(from, to);
  const uint8_t* at = from.data();
  const uint8_t* const end = at + from.size();
  uint32_t owed = 0;
  while (at < end) {
    const ptrdiff_t count = std::min<ptrdiff_t>(end - at, 16);
    if (end - at >= 32 && topBits(loadVector<U8x32>(at)) == 0) {
      for (int which = 0; which < 2; which++, at += 16, to += 16) storeVector(to, widen(loadVector<U8x16>(at)));
      continue;
    }
    const Window window = end - at >= 18
                              ? Window{loadVector<U8x16>(at), loadVector<U8x16>(at + 1), loadVector<U8x16>(at + 2)}
                              : Window{loadUpTo(at, 0, end), loadUpTo(at, 1, end), loadUpTo(at, 2, end)};
    if (decodeWindow(window, owed, to)) {
      // Each zero past the end became one unit.
      to -= 16 - count;
      at += count;
      continue;
    }
    const uint8_t* const stop = at + count;
    for (at += std::popcount(std::exchange(owed, 0)); at < stop;) {
      if (!utf8::decode(at, end, to)) return nullptr;
    }
  }
  return to;
}

// Encodes 16 units, none a surrogate, given which of them take more than one byte and which more than two.
TAGWIRE_VECTOR inline uint8_t* encodeBlock(U16x16 units, uint32_t aboveOne, uint32_t aboveTwo, uint8_t* to) {
  for (int group = 0; group < 4; group += 2) {
    const I32x8 point = widen(as<U16x8>(half(units, group / 2)));
    const I32x8 last = (point & wordsOf<0x3F>()) << 8;
    const I32x8 ofTwo = wordsOf<0x80C0>() | point >> 6 | last;
    const I32x8 ofThree = wordsOf<0x8080E0>() | point >> 12 | (point << 2 & wordsOf<0x3F00>()) | last << 8;
    const I32x8 bytes = point >> 7 == 0 ? point : (point >> 11 == 0 ? ofTwo : ofThree);
    for (int which = 0; which < 2; which++) {
      const uint32_t index = rankIndex(aboveOne, aboveTwo, group + which);
      storeVector(to, shuffle(half(bytes, which), kKeepUtf8[index]));
      to += 4 + std::popcount(index);
    }
  }
  return to;
}

TAGWIRE_VECTOR uint8_t* encodeUtf8(std::span<const char16_t> from, uint8_t* to) {
  const char16_t* at = from.data();
  const char16_t* const end = at + from.size();
  while (at < end) {
    const auto units = loadVector<U16x16>(at);
    const auto later = loadVector<U16x16>(at + 16);
    ptrdiff_t count = std::min<ptrdiff_t>(end - at, 32);
    if (!anySet(units | later, 0xFF80)) {
      storeVector(to, saturate(units));
      storeVector(to + 16, saturate(later));
      to += count;
      at += count;
      continue;
    }
    count = std::min<ptrdiff_t>(count, 16);
    const uint32_t ours = (1U << count) - 1;
    if ((where(units >> 11 == unitsOf<(0xD800 >> 11)>()) & ours) == 0) {
      const uint32_t aboveOne = ~where(units >> 7 == 0) & ours;
      // Each unit past the end was written as one byte.
      to = encodeBlock(units, aboveOne, ~where(units >> 11 == 0) & ours, to) - (16 - count);
      at += count;
    } else {
      for (const char16_t* stop = at + count; at < stop;) utf8::encode(at, end, to);
    }
  }
  return to;
}

}  // namespace

void addTextKernels(Kernels& table) {
  table.copyAscii = copyAsciiBytes;
  table.decodeUtf8 = decodeUtf8;
  table.encodeUtf8 = encodeUtf8;
}

}  // namespace tagwire::vectors

#endif
