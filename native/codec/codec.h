// Packing and unpacking, in the format that a plan names.
#pragma once

#include <optional>

#include "codec/checks.h"
#include "codec/formats.h"

namespace tagwire {

// Writes the value in the slot `root` at `out`, which has room for `tape.packedBound()`. Returns the end, or null.
inline uint8_t* pack(const Plan& plan, const FilledTape& tape, uint32_t root, uint8_t* out, Fault& fault) {
  uint8_t* end = packerOf(plan.format)(plan, tape, root, out, fault);
  if (end == nullptr || static_cast<size_t>(end - out) <= kMaxMessageBytes) return end;
  return tooManyBytes(static_cast<size_t>(end - out), fault);
}

enum class Extent : uint8_t { WholeInput, FirstValue };

// Sets the fault of a value that was too large to try, or that ended before its input did.
[[gnu::cold]] void refuseExtent(ByteView input, const uint8_t* valueEnd, Fault& fault);

// Appends one message to the tape and returns the bytes that it took. A fault leaves the earlier messages whole.
[[gnu::always_inline]] inline std::optional<size_t> unpack(const Plan& plan, ByteView bytes, Extent extent, Tape& tape,
                                                           Fault& fault, bool hasSlack = false) {
  // A null cursor means failure, so empty input needs an address too.
  static constexpr uint8_t kNothing = 0;
  const ByteView input(bytes.empty() ? &kNothing : bytes.data(), std::min(bytes.size(), kMaxMessageBytes));
  if (bytes.size() > kMaxMessageBytes && extent == Extent::WholeInput) [[unlikely]] {
    refuseExtent(bytes, nullptr, fault);
    return std::nullopt;
  }
  const uint32_t header = tape.allocate(kMessageHeaderWords + plan.root.words);
  const uint32_t root = header + kMessageHeaderWords;
  const uint8_t* end = unpackerOf(plan.format)(plan, input, hasSlack, root, tape, fault);
  if (end == input.data() + input.size() || (end != nullptr && extent == Extent::FirstValue)) [[likely]] {
    tape.putPair(header, tape.words.size(), 0);
    return static_cast<size_t>(end - input.data());
  }
  if (end != nullptr) refuseExtent(input, end, fault);
  tape.words.truncate(header);
  return std::nullopt;
}

}  // namespace tagwire
