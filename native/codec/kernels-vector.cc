#include <bit>

#include "codec/kernels.h"
#include "codec/utf8.h"
#include "codec/vectors.h"

namespace tagwire {

#ifdef TAGWIRE_VECTOR

namespace {

using namespace vectors;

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

// In the next two tables, each of four words has a rank from 0 to 2: the index's low four bits say which are above
// 0, and its high four which are above 1.
constexpr size_t rankOf(size_t index, size_t word) { return (index >> word & 1) + (index >> (4 + word) & 1); }

TAGWIRE_VECTOR inline uint32_t rankIndex(uint32_t aboveZero, uint32_t aboveOne, int group) {
  return (aboveZero >> (4 * group) & 15) | (aboveOne >> (4 * group) & 15) << 4;
}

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

// Lays out three IOP integers and the header of a fourth, which is at most 16 bytes.
struct IntegerLayout {
  Shuffle values;
  Shuffle headers;
  uint8_t lastAt;
  uint8_t size;
};

constexpr auto kIntegerLayouts = [] {
  std::array<IntegerLayout, 256> table{};
  for (size_t index = 0; index < table.size(); index++) {
    IntegerLayout& layout = table[index];
    layout.values.fill(kZero);
    for (size_t word = 0; word < 4; word++) {
      const size_t rank = rankOf(index, word);
      layout.headers[layout.size++] = static_cast<uint8_t>(0x80 + 0x20 * rank);
      layout.lastAt = layout.size;
      for (size_t byte = 0; byte < size_t{1} << rank; byte++, layout.size++) {
        if (word < 3) layout.values[layout.size] = static_cast<uint8_t>(4 * word + byte);
      }
    }
  }
  return table;
}();

// Copies with vectors of one size, the last of which overlaps the one before.
template <typename V>
TAGWIRE_VECTOR bool copyAsciiBy(ByteView from, uint8_t* to) {
  const size_t lastAt = from.size() - sizeof(V);
  V all = loadVector<V>(from.data() + lastAt);
  storeVector(to + lastAt, all);
  for (size_t at = 0; at < lastAt; at += sizeof(V)) {
    const V bytes = loadVector<V>(from.data() + at);
    storeVector(to + at, bytes);
    all |= bytes;
  }
  return topBits(all) == 0;
}

TAGWIRE_VECTOR bool copyAsciiBytes(ByteView from, uint8_t* to) {
  if (from.size() >= sizeof(U8x32)) return copyAsciiBy<U8x32>(from, to);
  return from.size() >= sizeof(U8x16) ? copyAsciiBy<U8x16>(from, to) : kPortableKernels.copyAscii(from, to);
}

// Decodes the characters that start in 16 bytes, reading 18. False, with nothing done, if one of them is invalid or
// takes four bytes.
TAGWIRE_VECTOR inline bool decodeBlock(const uint8_t*& at, char16_t*& to) {
  const auto first = loadVector<U8x16>(at);
  const auto second = loadVector<U8x16>(at + 1);
  const auto third = loadVector<U8x16>(at + 2);
  const uint32_t continuing = where((first & 0xC0) == 0x80) | where((third & 0xC0) == 0x80) << 2;
  const uint32_t expected = where(first >= 0xC0) << 1 | where(first >= 0xE0) << 2;
  const uint32_t unusual = where((first >= 0xF0) | ((first & 0xFE) == 0xC0) | ((first == 0xE0) & (second < 0xA0)) |
                                 ((first == 0xED) & (second >= 0xA0)));
  if (unusual != 0 || (continuing & (expected | 0xFFFF)) != expected) return false;

  const U16x16 lead = widen(first);
  const U16x16 ofTwo = (lead & 0x1F) << 6 | (widen(second) & 0x3F);
  const U16x16 ofThree = ofTwo << 6 | (widen(third) & 0x3F);
  const U16x16 units = lead < 0x80 ? lead : (lead < 0xE0 ? ofTwo : ofThree);
  for (int which = 0; which < 2; which++) {
    const uint32_t keep = ~continuing >> (8 * which) & 0xFF;
    storeVector(to, shuffle(half(units, which), kKeepUnits[keep]));
    to += std::popcount(keep);
  }
  at += 16 + std::popcount(expected >> 16);
  return true;
}

TAGWIRE_VECTOR char16_t* decodeUtf8(ByteView from, char16_t* to) {
  const uint8_t* at = from.data();
  const uint8_t* const end = at + from.size();
  while (end - at >= 18) {
    const auto bytes = loadVector<U8x16>(at);
    if (topBits(bytes) == 0) {
      storeVector(to, widen(bytes));
      at += 16;
      to += 16;
    } else if (!decodeBlock(at, to)) {
      for (const uint8_t* stop = at + 16; at < stop;) {
        if (!utf8::decode(at, end, to)) return nullptr;
      }
    }
  }
  while (at != end) {
    if (!utf8::decode(at, end, to)) return nullptr;
  }
  return to;
}

// Encodes 16 units, none a surrogate, given which of them take more than one byte and which more than two.
TAGWIRE_VECTOR inline uint8_t* encodeBlock(U16x16 units, uint32_t aboveOne, uint32_t aboveTwo, uint8_t* to) {
  for (int group = 0; group < 4; group += 2) {
    const I32x8 point = widen(as<U16x8>(half(units, group / 2)));
    const I32x8 last = (point & 0x3F) | 0x80;
    const I32x8 ofTwo = 0xC0 | point >> 6 | last << 8;
    const I32x8 ofThree = 0x80E0 | point >> 12 | (point << 2 & 0x3F00) | last << 16;
    const I32x8 bytes = point < 0x80 ? point : (point < 0x800 ? ofTwo : ofThree);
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
    const ptrdiff_t count = std::min<ptrdiff_t>(end - at, 16);
    const uint32_t ours = (1U << count) - 1;
    const auto units = loadVector<U16x16>(at);
    const uint32_t aboveOne = ~where((units & 0xFF80) == 0) & ours;
    if (aboveOne == 0) {
      storeVector(to, saturate(units));
      to += count;
      at += count;
    } else if ((where((units & 0xF800) == 0xD800) & ours) == 0) {
      // Each unit past the end was written as one byte.
      to = encodeBlock(units, aboveOne, ~where((units & 0xF800) == 0) & ours, to) - (16 - count);
      at += count;
    } else {
      for (const char16_t* stop = at + count; at < stop;) utf8::encode(at, end, to);
    }
  }
  return to;
}

TAGWIRE_VECTOR bool allWithin(std::span<const int32_t> values, WordBounds bounds) {
  if (bounds.min == INT32_MIN && bounds.max == INT32_MAX) return true;
  I32x8 outside{};
  for (; values.size() >= 8; values = values.subspan(8)) {
    const auto words = loadVector<I32x8>(values.data());
    outside |= (words < bounds.min) | (words > bounds.max);
  }
  return topBits(outside) == 0 && kPortableKernels.allWithin(values, bounds);
}

TAGWIRE_VECTOR void narrowWords(std::span<const int32_t> from, size_t width, uint8_t* to) {
  const U8x16 keep = width == 1 ? U8x16{0, 4, 8, 12} : U8x16{0, 1, 4, 5, 8, 9, 12, 13};
  for (; from.size() >= 4; from = from.subspan(4), to += 4 * width) {
    storeVector(to, shuffle(loadVector<U8x16>(from.data()), keep));
  }
  kPortableKernels.narrow(from, width, to);
}

TAGWIRE_VECTOR void widenWords(const uint8_t* from, size_t width, bool isSigned, std::span<int32_t> to) {
  const int32_t signBit = isSigned ? 1 << (8 * width - 1) : 0;
  for (; to.size() * width >= 16; to = to.subspan(8), from += 8 * width) {
    const auto bytes = loadVector<U8x16>(from);
    const auto units = as<U16x8>(width == 1 ? half(widen(bytes), 0) : bytes);
    storeVector(to.data(), (widen(units) ^ signBit) - signBit);
  }
  kPortableKernels.widen(from, width, isSigned, to);
}

TAGWIRE_VECTOR size_t packIntegers(std::span<const int32_t> from, uint8_t*& to) {
  uint8_t* out = to;
  size_t done = 0;
  for (; from.size() - done >= 8; done += 8) {
    const auto words = loadVector<I32x8>(&from[done]);
    const I32x8 magnitudes = words ^ (words >> 31);
    const uint32_t aboveByte = topBits(magnitudes > INT8_MAX);
    const uint32_t aboveShort = topBits(magnitudes > INT16_MAX);
    for (int which = 0; which < 2; which++) {
      const IntegerLayout& layout = kIntegerLayouts[rankIndex(aboveByte, aboveShort, which)];
      storeVector(out, shuffle(half(words, which), layout.values) | loadVector<U8x16>(layout.headers.data()));
      store(out + layout.lastAt, from[done + 4 * static_cast<size_t>(which) + 3]);
      out += layout.size;
    }
  }
  to = out;
  return done;
}

}  // namespace

const Kernels* vectorKernels() {
  static const Kernels table = [] {
    Kernels all = kPortableKernels;
    all.name = kName;
    all.copyAscii = copyAsciiBytes;
    all.decodeUtf8 = decodeUtf8;
    all.encodeUtf8 = encodeUtf8;
    all.allWithin = allWithin;
    all.narrow = narrowWords;
    all.widen = widenWords;
    all.packIntegers = packIntegers;
    return all;
  }();
  return supported() ? &table : nullptr;
}

#else

const Kernels* vectorKernels() { return nullptr; }

#endif

}  // namespace tagwire
