// UTF-8, one character at a time.
#pragma once

#include <cstddef>
#include <cstdint>

namespace tagwire::utf8 {

inline constexpr char16_t kReplacement = 0xFFFD;

// Decodes the character at `at`. If it is invalid, returns false and passes only the bytes that could have begun one.
inline bool decode(const uint8_t*& at, const uint8_t* end, char16_t*& to) {
  const uint8_t lead = *at++;
  if (lead < 0x80) {
    *to++ = lead;
    return true;
  }
  if (lead < 0xC2 || lead > 0xF4) return false;
  const int following = 1 + static_cast<int>(lead >= 0xE0) + static_cast<int>(lead >= 0xF0);
  // The second byte's range rules out overlong forms, surrogates and values past U+10FFFF.
  uint8_t min = 0x80;
  uint8_t max = 0xBF;
  if (lead == 0xE0) min = 0xA0;
  if (lead == 0xF0) min = 0x90;
  if (lead == 0xED) max = 0x9F;
  if (lead == 0xF4) max = 0x8F;
  uint32_t point = lead & (0x3FU >> following);
  for (int index = 0; index < following; index++, min = 0x80, max = 0xBF) {
    if (at == end || *at < min || *at > max) return false;
    point = point << 6 | (*at++ & 0x3FU);
  }
  if (point > 0xFFFF) {
    *to++ = static_cast<char16_t>(0xD7C0 + (point >> 10));
    point = 0xDC00 | (point & 0x3FF);
  }
  *to++ = static_cast<char16_t>(point);
  return true;
}

// Encodes the character at `at`, which takes two units if it is a surrogate pair.
inline void encode(const char16_t*& at, const char16_t* end, uint8_t*& to) {
  const auto put = [&to](uint32_t byte) { *to++ = static_cast<uint8_t>(byte); };
  uint32_t point = *at++;
  if (point < 0x80) return put(point);
  if ((point & 0xF800) == 0xD800) {
    const bool isPair = point < 0xDC00 && at != end && (*at & 0xFC00) == 0xDC00;
    point = isPair ? ((point - 0xD7C0) << 10) | (*at++ & 0x3FFU) : kReplacement;
  }
  if (point < 0x800) {
    put(0xC0 | point >> 6);
  } else if (point < 0x10000) {
    put(0xE0 | point >> 12);
    put(0x80 | (point >> 6 & 0x3F));
  } else {
    put(0xF0 | point >> 18);
    put(0x80 | (point >> 12 & 0x3F));
    put(0x80 | (point >> 6 & 0x3F));
  }
  put(0x80 | (point & 0x3F));
}

}  // namespace tagwire::utf8
