// The inner loops over text and runs of numbers. Each has a portable form, and a vector form chosen at run time.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "codec/plan.h"
#include "codec/run.h"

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

// Kernels::copyAscii, with short strings done in place. `readable` bytes from the start of `from` may be read.
[[gnu::always_inline]] inline bool copyAscii(ByteView from, size_t readable, uint8_t* to) {
  constexpr uint64_t kHighBits = 0x8080808080808080;
  const size_t size = from.size();
  if (size > 16 || readable < 8) return kernels().copyAscii(from, to);
  const auto first = load<uint64_t>(from.data());
  store(to, first);
  if (size < 8) return (first & kHighBits & ((uint64_t{1} << (8 * size)) - 1)) == 0;
  const auto last = load<uint64_t>(from.data() + size - 8);
  store(to + size - 8, last);
  return ((first | last) & kHighBits) == 0;
}

// Kernels::encodeUtf8, with short ASCII strings done in place by vectors that every processor has.
[[gnu::always_inline]] inline uint8_t* encodeString(std::span<const char16_t> from, uint8_t* to) {
  using Units = uint16_t __attribute__((vector_size(16)));
  using Narrow = uint8_t __attribute__((vector_size(8)));
  static constexpr std::array<uint16_t, 32> kHighBits = [] {
    std::array<uint16_t, 32> bits{};
    std::fill_n(bits.begin(), 16, 0xFF80);
    return bits;
  }();
  if (from.size() > 16) return kernels().encodeUtf8(from, to);
  const uint16_t* mask = &kHighBits[16 - from.size()];
  const auto first = load<Units>(from.data());
  const auto second = load<Units>(from.data() + 8);
  const Units high = (first & load<Units>(mask)) | (second & load<Units>(mask + 8));
  if (load<Uint128>(&high) != 0) return kernels().encodeUtf8(from, to);
  store(to, __builtin_convertvector(first, Narrow));
  store(to + 8, __builtin_convertvector(second, Narrow));
  return to + from.size();
}

// Each maximal invalid sequence becomes one U+FFFD, as in TextDecoder.
char16_t* decodeUtf8Replacing(ByteView from, char16_t* to);
size_t validUtf8Prefix(ByteView from);

}  // namespace tagwire
