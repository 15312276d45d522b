#include "codec/vectors.h"

#ifdef TAGWIRE_VECTOR

namespace tagwire::vectors {
namespace {

using U32x4 = uint32_t __attribute__((vector_size(16)));
using U32x8 = uint32_t __attribute__((vector_size(32)));

// Takes each varint that ends within eight bytes to a word of its own. The index is the top bits of those bytes.
struct alignas(64) WindowLayout {
  // The first four bytes of each.
  std::array<Shuffle, 2> lower;
  // The fifth byte, which only one of the first four varints can have. Later bytes do not reach a word.
  Shuffle fifth;
  uint8_t count;
};

// The sizes are apart, since finding the next window waits for nothing else.
struct WindowTables {
  std::array<WindowLayout, 256> layouts;
  std::array<uint8_t, 256> sizes;
};

constexpr auto kWindows = [] {
  WindowTables tables{};
  for (size_t index = 0; index < 256; index++) {
    WindowLayout& layout = tables.layouts[index];
    for (Shuffle& lower : layout.lower) lower.fill(kZero);
    layout.fifth.fill(kZero);
    size_t start = 0;
    for (size_t last = 0; last < 8; last++) {
      if ((index >> last & 1) != 0) continue;
      const size_t word = layout.count++;
      for (size_t byte = 0; byte < 4 && start + byte <= last; byte++) {
        layout.lower[word / 4][word % 4 * 4 + byte] = static_cast<uint8_t>(start + byte);
      }
      if (start + 4 <= last) layout.fifth[word * 4] = static_cast<uint8_t>(start + 4);
      start = last + 1;
    }
    tables.sizes[index] = static_cast<uint8_t>(start);
  }
  return tables;
}();

TAGWIRE_VECTOR inline U32x4 joinGroups(U8x16 bytes) {
  auto words = as<U32x4>(bytes);
  words = (words & all<U32x4, 0x007F007F>()) | (words >> 1 & all<U32x4, 0x3F803F80>());
  return (words & all<U32x4, 0x00003FFF>()) | (words >> 2 & all<U32x4, 0x0FFFC000>());
}

template <bool IsZigzag>
TAGWIRE_VECTOR inline void storeWords(int32_t* to, U32x4 words) {
  storeVector(to, IsZigzag ? words >> 1 ^ as<U32x4>(as<I32x4>(words << 31) >> 31) : words);
}

// A window may reach past the run. What it makes of those bytes lands in the slack.
template <bool IsZigzag>
TAGWIRE_VECTOR bool unpackWindows(ByteView run, const uint8_t* readableEnd, int32_t* to) {
  constexpr size_t kLastWindow = sizeof(U8x32) - 8;
  const uint8_t* from = run.data();
  const uint8_t* const end = from + run.size();
  while (from < end && static_cast<size_t>(readableEnd - from) >= kLastWindow + sizeof(U8x16)) {
    const uint32_t marks = topBits(loadVector<U8x32>(from));
    const size_t stop = std::min(kLastWindow + 1, static_cast<size_t>(end - from));
    size_t at = 0;
    for (uint8_t index = 0; at < stop && (index = marks >> at) != 0xFF; at += kWindows.sizes[index]) {
      const WindowLayout& layout = kWindows.layouts[index];
      const auto bytes = loadVector<U8x16>(from + at);
      const U32x4 fifth = as<U32x4>(shuffle(bytes, layout.fifth)) << 28;
      storeWords<IsZigzag>(to, joinGroups(shuffle(bytes, layout.lower[0])) | fifth);
      storeWords<IsZigzag>(to + 4, joinGroups(shuffle(bytes, layout.lower[1])));
      to += layout.count;
    }
    from += at;
    if (at >= stop) continue;
    uint64_t value = 0;
    if ((from = varint::read(from, end, value)) == nullptr) return false;
    const auto word = static_cast<uint32_t>(value);
    *to++ = static_cast<int32_t>(IsZigzag ? varint::unzigzag(word) : word);
  }
  const varint::Sign sign = IsZigzag ? varint::Sign::Zigzag : varint::Sign::Unsigned;
  return from >= end || kPortableKernels.unpackVarints({from, end}, readableEnd, sign, to);
}

TAGWIRE_VECTOR bool unpackVarints(ByteView run, const uint8_t* readableEnd, varint::Sign sign, int32_t* to) {
  return sign == varint::Sign::Zigzag ? unpackWindows<true>(run, readableEnd, to)
                                      : unpackWindows<false>(run, readableEnd, to);
}

// Works out the bytes and the size of eight varints at once, which leaves two stores and an addition for each.
TAGWIRE_VECTOR inline uint8_t* packEight(U32x8 words, uint8_t* to) {
  U32x8 lower = (words & all<U32x8, 0x00003FFF>()) | (words << 2 & all<U32x8, 0x3FFF0000>());
  lower = (lower & all<U32x8, 0x007F007F>()) | (lower << 1 & all<U32x8, 0x7F007F00>());
  U32x8 sizes = all<U32x8, 1>();
  U32x8 marks{};
  for (int byte = 3; byte >= 0; byte--) {
    const auto goesOn = as<U32x8>(as<I32x8>(words >> (7 * byte + 7)) > 0);
    marks = marks << 8 | (goesOn & all<U32x8, 0x80>());
    sizes -= goesOn;
  }
  std::array<std::array<uint32_t, 8>, 3> lanes;
  storeVector(lanes[0].data(), lower | marks);
  storeVector(lanes[1].data(), words >> 28);
  storeVector(lanes[2].data(), sizes);
  // Or the compiler would take each lane out of its register, which costs more than loading it.
  __asm__("" : "+m"(lanes));
  for (size_t lane = 0; lane < 8; lane++) {
    store(to, lanes[0][lane]);
    to[4] = static_cast<uint8_t>(lanes[1][lane]);
    to += lanes[2][lane];
  }
  return to;
}

TAGWIRE_VECTOR uint8_t* packVarints(std::span<const int32_t> from, varint::Sign sign, uint8_t* to) {
  for (; from.size() >= 8; from = from.subspan(8)) {
    const auto words = loadVector<I32x8>(from.data());
    if (sign == varint::Sign::Signed && topBits(words) != 0) {
      to = kPortableKernels.packVarints(from.first(8), sign, to);
    } else {
      to = packEight(sign == varint::Sign::Zigzag ? as<U32x8>(words) << 1 ^ as<U32x8>(words >> 31) : as<U32x8>(words),
                     to);
    }
  }
  return kPortableKernels.packVarints(from, sign, to);
}

}  // namespace

void addVarintKernels(Kernels& table) {
  table.packVarints = packVarints;
  table.unpackVarints = unpackVarints;
}

}  // namespace tagwire::vectors

#endif
