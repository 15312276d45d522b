#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <utility>

namespace tagwire {

namespace code {
inline constexpr std::string_view kConstraint = "ERR_CONSTRAINT";
inline constexpr std::string_view kInvalidUtf8 = "ERR_INVALID_UTF8";
inline constexpr std::string_view kInvalidValue = "ERR_INVALID_VALUE";
inline constexpr std::string_view kMalformed = "ERR_MALFORMED";
inline constexpr std::string_view kMissingField = "ERR_MISSING_FIELD";
inline constexpr std::string_view kOutOfRange = "ERR_OUT_OF_RANGE";
inline constexpr std::string_view kTooDeep = "ERR_TOO_DEEP";
inline constexpr std::string_view kTooLarge = "ERR_TOO_LARGE";
inline constexpr std::string_view kTrailingBytes = "ERR_TRAILING_BYTES";
inline constexpr std::string_view kTruncated = "ERR_TRUNCATED";
inline constexpr std::string_view kUnknownClass = "ERR_UNKNOWN_CLASS";
inline constexpr std::string_view kUnknownMember = "ERR_UNKNOWN_MEMBER";
inline constexpr std::string_view kUnsafeInteger = "ERR_UNSAFE_INTEGER";
inline constexpr std::string_view kWireType = "ERR_WIRE_TYPE";
}  // namespace code

// Why a value could not be packed or unpacked. Written only on failure: the innermost frame gives the cause, and
// each frame on the way out adds its step to the path.
struct Fault {
  std::string_view code;
  std::string reason;
  std::string path;
  size_t offset = 0;

  // Each returns null, which is how the packers report failure.
  [[gnu::cold]] std::nullptr_t set(std::string_view newCode, std::string newReason) {
    code = newCode;
    reason = std::move(newReason);
    path.clear();
    return nullptr;
  }

  [[gnu::cold, gnu::noinline]] std::nullptr_t underField(const std::string& name) {
    path = name + (path.empty() || path[0] == '[' ? "" : ".") + path;
    return nullptr;
  }

  [[gnu::cold, gnu::noinline]] std::nullptr_t underIndex(size_t index) {
    return underField("[" + std::to_string(index) + "]");
  }
};

}  // namespace tagwire
