// The few operations that differ between AVX2 and NEON. All else is written once, with the compiler's vector types.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "codec/kernels.h"

#if defined(__x86_64__)
#include <immintrin.h>
#define TAGWIRE_VECTOR __attribute__((target("avx2,bmi,bmi2,popcnt")))
#elif defined(__aarch64__)
#include <arm_neon.h>
#define TAGWIRE_VECTOR
#endif

#ifdef TAGWIRE_VECTOR

namespace tagwire::vectors {

using U8x16 = uint8_t __attribute__((vector_size(16)));
using U16x8 = uint16_t __attribute__((vector_size(16)));
using I32x4 = int32_t __attribute__((vector_size(16)));
using U8x32 = uint8_t __attribute__((vector_size(32)));
using U16x16 = uint16_t __attribute__((vector_size(32)));
using I32x8 = int32_t __attribute__((vector_size(32)));

// The indexes for one shuffle. kZero gives a zero byte.
using Shuffle = std::array<uint8_t, 16>;
inline constexpr uint8_t kZero = 0x80;

template <typename V>
TAGWIRE_VECTOR inline V loadVector(const void* from) {
  V vector;
  std::memcpy(&vector, from, sizeof vector);
  return vector;
}

template <typename V>
TAGWIRE_VECTOR inline void storeVector(void* to, V vector) {
  std::memcpy(to, &vector, sizeof vector);
}

// Gives the same bits another type.
template <typename To, typename From>
TAGWIRE_VECTOR inline To as(From vector) {
  static_assert(sizeof(To) == sizeof(From));
  return loadVector<To>(&vector);
}

// A vector with `Value` in every lane, read from memory. Given a plain number, GCC builds the vector anew at each use,
// with three instructions.
template <typename V, uint32_t Value>
TAGWIRE_VECTOR inline V all() {
  using Lane = std::remove_cvref_t<decltype(V{}[0])>;
  alignas(V) static constexpr auto kLanes = [] {
    std::array<Lane, sizeof(V) / sizeof(Lane)> lanes{};
    lanes.fill(static_cast<Lane>(Value));
    return lanes;
  }();
  const Lane* lanes = kLanes.data();
  __asm__("" : "+r"(lanes));
  return loadVector<V>(lanes);
}

#if defined(__x86_64__)

inline constexpr const char* kName = "avx2";

inline bool supported() {
  __builtin_cpu_init();
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2") &&
         __builtin_cpu_supports("popcnt");
}

// The top bit of each lane, the first lane lowest.
TAGWIRE_VECTOR inline uint32_t topBits(U8x16 bytes) { return _mm_movemask_epi8(as<__m128i>(bytes)); }
TAGWIRE_VECTOR inline uint32_t topBits(U8x32 bytes) { return _mm256_movemask_epi8(as<__m256i>(bytes)); }
TAGWIRE_VECTOR inline uint32_t topBits(I32x8 words) { return _mm256_movemask_ps(as<__m256>(words)); }

TAGWIRE_VECTOR inline U8x16 shuffle(U8x16 bytes, U8x16 indexes) {
  return as<U8x16>(_mm_shuffle_epi8(as<__m128i>(bytes), as<__m128i>(indexes)));
}

template <typename V>
TAGWIRE_VECTOR inline U8x16 half(V vector, int which) {
  const auto whole = as<__m256i>(vector);
  return as<U8x16>(which == 0 ? _mm256_castsi256_si128(whole) : _mm256_extracti128_si256(whole, 1));
}

TAGWIRE_VECTOR inline U16x16 widen(U8x16 bytes) { return as<U16x16>(_mm256_cvtepu8_epi16(as<__m128i>(bytes))); }
TAGWIRE_VECTOR inline I32x8 widen(U16x8 units) { return as<I32x8>(_mm256_cvtepu16_epi32(as<__m128i>(units))); }

TAGWIRE_VECTOR inline bool anySet(U16x16 units, uint16_t bits) {
  return _mm256_testz_si256(as<__m256i>(units), _mm256_set1_epi16(static_cast<int16_t>(bits))) == 0;
}

// Each lane as a signed byte, saturated.
TAGWIRE_VECTOR inline U8x16 saturate(U16x16 units) {
  return as<U8x16>(_mm_packs_epi16(as<__m128i>(half(units, 0)), as<__m128i>(half(units, 1))));
}

#else

inline constexpr const char* kName = "neon";

inline bool supported() { return true; }

template <typename V>
inline U8x16 half(V vector, int which) {
  return as<std::array<U8x16, 2> >(vector)[which];
}

inline uint32_t topBits(U8x16 bytes) {
  const uint8x16_t weights = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
  const uint8x16_t bits = vandq_u8(vcltzq_s8(as<int8x16_t>(bytes)), weights);
  return vaddv_u8(vget_low_u8(bits)) | static_cast<uint32_t>(vaddv_u8(vget_high_u8(bits))) << 8;
}

inline uint32_t topBits(U8x32 bytes) { return topBits(half(bytes, 0)) | topBits(half(bytes, 1)) << 16; }

inline uint32_t topBits(I32x8 words) {
  const uint32x4_t weights = {1, 2, 4, 8};
  const auto bits = [&](int which) {
    return vaddvq_u32(vandq_u32(vcltzq_s32(as<int32x4_t>(half(words, which))), weights));
  };
  return bits(0) | bits(1) << 4;
}

inline U8x16 shuffle(U8x16 bytes, U8x16 indexes) {
  return as<U8x16>(vqtbl1q_u8(as<uint8x16_t>(bytes), as<uint8x16_t>(indexes)));
}

inline U16x16 widen(U8x16 bytes) { return __builtin_convertvector(bytes, U16x16); }
inline I32x8 widen(U16x8 units) { return __builtin_convertvector(units, I32x8); }

inline bool anySet(U16x16 units, uint16_t bits) {
  return vmaxvq_u16(as<uint16x8_t>(as<U16x8>(half(units, 0) | half(units, 1)) & bits)) != 0;
}

inline U8x16 saturate(U16x16 units) {
  return as<U8x16>(vqmovn_high_s16(vqmovn_s16(as<int16x8_t>(half(units, 0))), as<int16x8_t>(half(units, 1))));
}

#endif

TAGWIRE_VECTOR inline U8x16 shuffle(U8x16 bytes, const Shuffle& indexes) {
  return shuffle(bytes, loadVector<U8x16>(indexes.data()));
}

// The top bits of a comparison of bytes, or of 16-bit units.
template <typename Comparison>
TAGWIRE_VECTOR inline uint32_t where(Comparison result) {
  if constexpr (sizeof(Comparison) == 16) {
    return topBits(as<U8x16>(result));
  } else {
    return topBits(saturate(as<U16x16>(result)));
  }
}

// In the index of some tables, each of four words has a rank from 0 to 2: the index's low four bits say which are above
// 0, and its high four which are above 1.
constexpr size_t rankOf(size_t index, size_t word) { return (index >> word & 1) + (index >> (4 + word) & 1); }

TAGWIRE_VECTOR inline uint32_t rankIndex(uint32_t aboveZero, uint32_t aboveOne, int group) {
  return (aboveZero >> (4 * group) & 15) | (aboveOne >> (4 * group) & 15) << 4;
}

// Each puts its kernels in the table.
void addTextKernels(Kernels& table);
void addNumberKernels(Kernels& table);
void addVarintKernels(Kernels& table);

}  // namespace tagwire::vectors

#endif
