// The inner loops over text and runs of numbers. Each has a portable form, and a vector form chosen at run time.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "codec/plan.h"
#include "codec/run.h"
#include "codec/varint.h"

namespace tagwire {

// Shorter lists are not worth a call through the table.
inline constexpr size_t kShortestVectorRun = 8;

struct WordBounds {
  int32_t min;
  int32_t max;
};

inline bool isWordInteger(Kind kind) { return kind == Kind::Int || kind == Kind::Uint || kind == Kind::Enum; }

// The values of a one-word integer that are in range and also fit int32_t. Empty (min > max) if there is none.
inline WordBounds wordBounds(const Node& node) {
  const auto low = static_cast<int64_t>(node.low);
  const int64_t high = low + static_cast<int64_t>(node.span);
  if (low > INT32_MAX) return {1, 0};
  return {static_cast<int32_t>(low), static_cast<int32_t>(std::min<int64_t>(high, INT32_MAX))};
}

// Kernels may write up to kSlackBytes past their output. They never read past their input, except encodeUtf8.
struct Kernels {
  const char* name;

  // False, with `to` left in any state, if a byte is not ASCII.
  bool (*copyAscii)(ByteView from, uint8_t* to);
  // Returns the end, or null if the input is not UTF-8.
  char16_t* (*decodeUtf8)(ByteView from, char16_t* to);
  // A lone surrogate becomes U+FFFD. Returns the end. May read kSlackBytes past the input.
  uint8_t* (*encodeUtf8)(std::span<const char16_t> from, uint8_t* to);

  bool (*allWithin)(std::span<const int32_t> values, WordBounds bounds);
  // To and from raw values of 1 or 2 bytes.
  void (*narrow)(std::span<const int32_t> from, size_t width, uint8_t* to);
  void (*widen)(const uint8_t* from, size_t width, bool isSigned, std::span<int32_t> to);

  // The elements of an IOP list. Each advances its cursor and returns how many it did: it may stop anywhere, and
  // does stop at anything unusual, leaving the rest to the caller. Those that unpack write nothing past `to`.
  size_t (*packIntegers)(std::span<const int32_t> from, uint8_t*& to);
  size_t (*packDoubles)(const int32_t* from, size_t count, uint8_t*& to);
  size_t (*unpackIntegers)(const uint8_t*& from, const uint8_t* end, std::span<int32_t> to);
  size_t (*unpackDoubles)(const uint8_t*& from, const uint8_t* end, int32_t* to, size_t count);

  // The elements of a packed list of Protocol Buffers. Returns the end.
  uint8_t* (*packVarints)(std::span<const int32_t> from, varint::Sign sign, uint8_t* to);
  // `run` ends with the last byte of a varint, and all up to `readableEnd` may be read. Each keeps its low 32 bits.
  // False, with `to` left in any state, if one is too long.
  bool (*unpackVarints)(ByteView run, const uint8_t* readableEnd, varint::Sign sign, int32_t* to);
};

extern const Kernels kPortableKernels;

// Null where this build or this processor has none.
const Kernels* vectorKernels();

// The vector kernels, unless there are none or TAGWIRE_PORTABLE is set.
const Kernels& chooseKernels();

inline const Kernels& kernels() {
  static const Kernels& chosen = chooseKernels();
  return chosen;
}

// The next two functions handle short ASCII strings in place, with vectors that every processor has. Each reads and
// writes kShortText characters whatever the length, and returns false for a longer string or another character.
inline constexpr size_t kShortText = 32;

// Entry `kShortText - n` starts n masks of the bits that ASCII lacks, followed by zeros.
template <typename Unit>
inline constexpr auto kBeyondAscii = [] {
  std::array<Unit, 2 * kShortText> masks{};
  std::fill_n(masks.begin(), kShortText, static_cast<Unit>(~0x7F));
  return masks;
}();

template <typename Vector>
[[gnu::always_inline]] inline bool isZero(Vector vector) {
  const auto halves = load<std::array<uint64_t, 2>>(&vector);
  return (halves[0] | halves[1]) == 0;
}

[[gnu::always_inline]] inline bool copyShortAscii(ByteView from, uint8_t* to) {
  using Vector = uint8_t __attribute__((vector_size(16)));
  if (from.size() > kShortText) return false;
  const uint8_t* mask = &kBeyondAscii<uint8_t>[kShortText - from.size()];
  const auto first = load<Vector>(from.data());
  const auto second = load<Vector>(from.data() + 16);
  store(to, first);
  store(to + 16, second);
  return isZero((first & load<Vector>(mask)) | (second & load<Vector>(mask + 16)));
}

[[gnu::always_inline]] inline bool narrowShortAscii(std::span<const char16_t> from, uint8_t* to) {
  using Vector = uint16_t __attribute__((vector_size(16)));
  using Both = uint16_t __attribute__((vector_size(32)));
  using Narrow = uint8_t __attribute__((vector_size(16)));
  if (from.size() > kShortText) return false;
  const uint16_t* mask = &kBeyondAscii<uint16_t>[kShortText - from.size()];
  const auto sixteen = [&](size_t at) __attribute__((always_inline)) {
    Both units;
    std::memcpy(&units, from.data() + at, sizeof units);
    store(to + at, __builtin_convertvector(units, Narrow));
    return isZero((load<Vector>(from.data() + at) & load<Vector>(mask + at)) |
                  (load<Vector>(from.data() + at + 8) & load<Vector>(mask + at + 8)));
  };
  return sixteen(0) && (from.size() <= 16 || sixteen(16));
}

// Each maximal invalid sequence becomes one U+FFFD, as in TextDecoder.
char16_t* decodeUtf8Replacing(ByteView from, char16_t* to);
size_t validUtf8Prefix(ByteView from);

}  // namespace tagwire
