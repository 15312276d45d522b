// The wire of Protocol Buffers, as far as it can be read without a type.
#pragma once

#include <array>
#include <string_view>

#include "codec/fault.h"
#include "codec/plan.h"
#include "codec/varint.h"

namespace tagwire::protobuf {

enum class Wire : uint8_t { Varint, Fixed64, Length, GroupStart, GroupEnd, Fixed32 };

// A key is a field's number and its wire type.
inline constexpr uint32_t keyOf(uint32_t number, Wire wire) { return number << 3 | static_cast<uint32_t>(wire); }
inline constexpr uint32_t numberOf(uint32_t key) { return key >> 3; }
inline constexpr Wire wireOf(uint32_t key) { return static_cast<Wire>(key & 7); }

inline constexpr ptrdiff_t kMaxKeyBytes = 5;

// Null if it is cut short or too long.
inline const uint8_t* readKey(const uint8_t* head, const uint8_t* end, uint32_t& key) {
  uint64_t value = 0;
  const uint8_t* at = varint::read(head, end, value);
  key = static_cast<uint32_t>(value);
  return at != nullptr && at - head <= kMaxKeyBytes && value == key ? at : nullptr;
}

// The content that the length at `at` announces. Its data is null unless it lies wholly before `end`.
[[gnu::always_inline]] inline ByteView readContent(const uint8_t* at, const uint8_t* end) {
  uint64_t size = 0;
  if (at != end && *at < 0x80) [[likely]] {
    size = *at++;
  } else if ((at = varint::read(at, end, size)) == nullptr) {
    return {};
  }
  return size <= static_cast<uint64_t>(end - at) ? ByteView(at, size) : ByteView();
}

// Passes over fields, and words the faults of the wire. Each method returns the next byte, or null after setting the
// fault and `blamed`. It lives for one message, on one thread.
class Skipper {
 public:
  using Cursor = const uint8_t*;

  Skipper(const Plan& plan, Fault& fault) : plan_(plan), fault_(fault) {}

  // The value of the field that starts at `head`, in a record of that `depth`. `at` follows its key.
  Cursor value(uint32_t key, Cursor head, Cursor at, Cursor end, uint32_t depth);
  // Whole fields, up to `end`.
  Cursor fields(Cursor at, Cursor end, uint32_t depth) { return until(0, at, at, end, depth); }

  [[gnu::cold]] std::nullptr_t badKey(Cursor head, Cursor end);
  // For a value of this wire type that could not be read from `at`.
  [[gnu::cold]] std::nullptr_t badValue(std::string_view typeName, Wire wire, Cursor head, Cursor at, Cursor end);

  Cursor blamed = nullptr;

 private:
  Cursor until(uint32_t endKey, Cursor start, Cursor at, Cursor end, uint32_t depth);
  [[gnu::cold]] std::nullptr_t fail(Cursor at, std::string_view code, std::string reason);

  const Plan& plan_;
  Fault& fault_;
};

}  // namespace tagwire::protobuf
