#pragma once

#include "codec/checks.h"
#include "codec/kernels.h"
#include "codec/tape.h"

namespace tagwire {

// The half of an unpacker that no format changes: it checks values, keeps the budget and fills the tape. It lives
// for one message, on one thread.
class Unpacking {
 protected:
  // The next byte to read, or null after a fault.
  using Cursor = const uint8_t*;

  Unpacking(const Plan& plan, ByteView input, bool hasSlack, Tape& tape, Fault& fault)
      : plan_(plan),
        input_(input.data(), input.size()),
        shortcutsEnd_(input.data() + input.size() - (hasSlack ? 0 : std::min(input.size(), kSlackBytes))),
        tape_(tape),
        fault_(fault),
        valuesLeft_(plan.maxValues) {}

  // Gives the fault that was just set its offset.
  [[gnu::cold]] std::nullptr_t blame(Cursor at) {
    fault_.offset = static_cast<size_t>(at - input_.data());
    return nullptr;
  }

  [[gnu::cold]] std::nullptr_t fail(Cursor at, std::string_view code, std::string reason) {
    fault_.set(code, std::move(reason));
    return blame(at);
  }

  bool canSpend(size_t values) const { return values <= valuesLeft_; }

  bool spend(size_t values) {
    if (values > valuesLeft_) [[unlikely]] {
      tooManyValues(plan_, fault_);
      return false;
    }
    valuesLeft_ -= values;
    return true;
  }

  bool enter(uint32_t depth, size_t values) {
    if (depth > plan_.maxDepth) [[unlikely]] {
      tooDeep(plan_, fault_);
      return false;
    }
    return spend(values);
  }

  // For a Long that is known to be in range.
  bool putLong(const Node& node, uint32_t at, int64_t value) {
    if (!node.asNumber) {
      tape_.put(at, value);
      return true;
    }
    if (static_cast<uint64_t>(value) > kMaxSafeInteger && !checkSafe(node, value)) return false;
    tape_.put(at, static_cast<double>(value));
    return true;
  }

  [[gnu::always_inline]] bool putString(const Node& node, uint32_t at, ByteView content) {
    if (!checkContent(node, content, fault_)) return false;
    const size_t start = tape_.narrow.size();
    uint8_t* to = tape_.narrow.room(content.size() + kSlackBytes);
    const bool isShort = content.size() <= kShortText && content.data() < shortcutsEnd_;
    if (!(isShort ? copyShortAscii(content, to) : kernels().copyAscii(content, to))) return putWideString(at, content);
    tape_.narrow.commit(content.size());
    tape_.putPair(at, start, start + content.size());
    return true;
  }

  [[gnu::noinline]] bool putBlob(const Node& node, uint32_t at, ByteView content) {
    tape_.putBlob(at, content);
    return checkContent(node, content, fault_);
  }

  const Plan& plan_;
  const ByteView input_;
  // From any byte before this one, kSlackBytes can be read.
  const Cursor shortcutsEnd_;
  Tape& tape_;
  Fault& fault_;

  static constexpr int64_t kMaxSafeInteger = (int64_t{1} << 53) - 1;

 private:
  [[gnu::noinline]] bool checkSafe(const Node& node, int64_t value) {
    const bool isNegative = value < 0 && !node.rules->isUnsigned;
    if (isNegative && value >= -kMaxSafeInteger) return true;
    const std::string text = isNegative ? std::to_string(value) : std::to_string(static_cast<uint64_t>(value));
    fault_.set(code::kUnsafeInteger, quote(text) + " is past 2^53, so int64: 'number' cannot hold it");
    return false;
  }

  [[gnu::noinline]] bool putWideString(uint32_t at, ByteView content) {
    const size_t start = tape_.wide.size();
    char16_t* to = tape_.wide.room(content.size() + kSlackBytes);
    const char16_t* end = kernels().decodeUtf8(content, to);
    if (end == nullptr && plan_.replaceInvalidUtf8) end = decodeUtf8Replacing(content, to);
    if (end == nullptr) {
      fault_.set(code::kInvalidUtf8,
                 "byte " + std::to_string(validUtf8Prefix(content)) + " of the string is not UTF-8");
      return false;
    }
    tape_.wide.commit(static_cast<size_t>(end - to));
    tape_.putPair(at, ~start, tape_.wide.size());
    return true;
  }

  size_t valuesLeft_;
};

}  // namespace tagwire
