#include "codec/vectors.h"

#ifdef TAGWIRE_VECTOR

namespace tagwire::vectors {
namespace {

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

// Takes two IOP integers to the top of two words, and says how far to shift each down. The index is the size of the
// first, with its header, plus 8 times the size of both.
struct PairLayout {
  Shuffle values;
  std::array<int32_t, 4> shifts;
};

constexpr auto kPairLayouts = [] {
  std::array<PairLayout, 88> table{};
  for (const size_t first : {2, 3, 5}) {
    for (const size_t second : {2, 3, 5}) {
      PairLayout& layout = table[first + 8 * (first + second)];
      layout.values.fill(kZero);
      for (size_t byte = 1; byte < first; byte++) layout.values[4 - first + byte] = byte;
      for (size_t byte = 1; byte < second; byte++) layout.values[8 - second + byte] = first + byte;
      layout.shifts = {static_cast<int32_t>(40 - 8 * first), static_cast<int32_t>(40 - 8 * second)};
    }
  }
  return table;
}();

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

// Where one integer starts depends on all before it, and following that chain takes longer than decoding. So this
// works out, for every byte of a stretch at once, what would follow if an integer started there; the chain then takes
// one step for four. A size of 0 means that something else is in the way.
struct Strides {
  static constexpr size_t kStretch = 256;
  // Each pass looks less than one vector ahead in the one before.
  static constexpr size_t kLookAhead = 2 * sizeof(U8x32);

  std::array<uint8_t, kStretch + kLookAhead> ofOne;
  std::array<uint8_t, kStretch + kLookAhead> ofTwo;
  std::array<uint8_t, kStretch> ofFour;

  // The size of what starts at each place, plus the size of what follows it.
  template <uint8_t... Sizes>
  TAGWIRE_VECTOR static U8x32 doubled(const uint8_t* sizes) {
    const auto first = loadVector<U8x32>(sizes);
    const U8x32 second = ((as<U8x32>(first == Sizes) & loadVector<U8x32>(sizes + Sizes)) | ...);
    return (first + second) & ~as<U8x32>(second == 0);
  }

  // Reads `size` bytes and kLookAhead more.
  TAGWIRE_VECTOR void measure(const uint8_t* from, size_t size) {
    for (size_t at = 0; at < size + kLookAhead; at += 32) {
      const auto bytes = loadVector<U8x32>(from + at);
      storeVector(&ofOne[at],
                  (as<U8x32>(bytes == 0x80) & 2) | (as<U8x32>(bytes == 0xA0) & 3) | (as<U8x32>(bytes == 0xC0) & 5));
    }
    for (size_t at = 0; at < size + 32; at += 32) storeVector(&ofTwo[at], doubled<2, 3, 5>(&ofOne[at]));
    for (size_t at = 0; at < size; at += 32) storeVector(&ofFour[at], doubled<4, 5, 6, 7, 8, 10>(&ofTwo[at]));
  }

  TAGWIRE_VECTOR void readPair(const uint8_t* from, size_t at, int32_t* to) const {
    const PairLayout& layout = kPairLayouts[ofOne[at] + 8 * ofTwo[at]];
    const I32x4 words =
        as<I32x4>(shuffle(loadVector<U8x16>(from + at), layout.values)) >> loadVector<I32x4>(&layout.shifts);
    std::memcpy(to, &words, 8);
  }
};

TAGWIRE_VECTOR size_t unpackIntegers(const uint8_t*& from, const uint8_t* end, std::span<int32_t> to) {
  constexpr size_t kFewest = 32;
  Strides strides;
  const uint8_t* start = from;
  size_t done = 0;
  while (to.size() - done >= kFewest && static_cast<size_t>(end - start) >= 32 + Strides::kLookAhead) {
    const size_t size = std::min(Strides::kStretch, (end - start - Strides::kLookAhead) & ~size_t{31});
    strides.measure(start, size);
    size_t at = 0;
    for (; at < size && strides.ofFour[at] != 0 && to.size() - done >= 4; at += strides.ofFour[at], done += 4) {
      strides.readPair(start, at, &to[done]);
      strides.readPair(start, at + strides.ofTwo[at], &to[done + 2]);
    }
    start += at;
    if (at < size) break;
  }
  from = start;
  return done + kPortableKernels.unpackIntegers(from, end, to.subspan(done));
}

}  // namespace

void addNumberKernels(Kernels& table) {
  table.allWithin = allWithin;
  table.narrow = narrowWords;
  table.widen = widenWords;
  table.packIntegers = packIntegers;
  table.unpackIntegers = unpackIntegers;
}

}  // namespace tagwire::vectors

#endif
