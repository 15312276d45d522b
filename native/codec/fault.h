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

// Goes around a quotation in a reason. No UTF-8 text has this byte, so no name from a schema does.
inline constexpr char kQuotationMark = '\xFF';

// Marks the part of a reason that was read from the payload, which `dumpInMessage: false` leaves out.
[[gnu::cold]] inline std::string quote(const std::string& text) { return kQuotationMark + text + kQuotationMark; }
[[gnu::cold]] inline std::string quote(size_t number) { return quote(std::to_string(number)); }

// Why a value could not be packed or unpacked. Written only on failure: the innermost frame gives the cause, and
// each frame on the way out adds its step to the path.
struct Fault {
  std::string_view code;
  std::string reason;
  // The reason without its quotations.
  std::string discreetReason;
  std::string path;
  size_t offset = 0;

  // Each returns null, which is how the packers report failure.
  [[gnu::cold]] std::nullptr_t set(std::string_view newCode, std::string newReason) {
    code = newCode;
    reason.clear();
    discreetReason.clear();
    path.clear();
    prefixReason(std::move(newReason));
    return nullptr;
  }

  [[gnu::cold, gnu::noinline]] void prefixReason(std::string text) {
    std::string discreet;
    bool isQuoted = false;
    for (const char letter : text) {
      if (letter == kQuotationMark) {
        isQuoted = !isQuoted;
        if (isQuoted) discreet += "<hidden>";
      } else if (!isQuoted) {
        discreet += letter;
      }
    }
    std::erase(text, kQuotationMark);
    reason.insert(0, text);
    discreetReason.insert(0, discreet);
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
