#include "codec/codec.h"

#include "codec/checks.h"
#include "codec/formats.h"

namespace tagwire {
namespace {

const uint8_t* unpackValue(const Plan& plan, ByteView input, Extent extent, uint32_t root, Tape& tape, Fault& fault) {
  if (input.size() > kMaxMessageBytes) [[unlikely]] {
    fault.offset = 0;
    if (extent == Extent::WholeInput) return tooManyBytes(input.size(), fault);
    input = input.first(kMaxMessageBytes);
  }
  const uint8_t* end = (plan.format == Format::Iop ? unpackIop : unpackIvy)(plan, input, root, tape, fault);
  if (end == nullptr || extent == Extent::FirstValue || end == input.data() + input.size()) return end;
  fault.offset = static_cast<size_t>(end - input.data());
  return fault.set(code::kTrailingBytes, std::to_string(input.size() - fault.offset) + " bytes follow the value");
}

}  // namespace

uint8_t* pack(const Plan& plan, const FilledTape& tape, uint32_t root, uint8_t* out, Fault& fault) {
  uint8_t* end = (plan.format == Format::Iop ? packIop : packIvy)(plan, tape, root, out, fault);
  if (end == nullptr || static_cast<size_t>(end - out) <= kMaxMessageBytes) return end;
  return tooManyBytes(static_cast<size_t>(end - out), fault);
}

std::optional<size_t> unpack(const Plan& plan, ByteView input, Extent extent, Tape& tape, Fault& fault) {
  // A null cursor means failure, so empty input needs an address too.
  static constexpr uint8_t kNothing = 0;
  if (input.empty()) input = {&kNothing, 0};
  const size_t narrow = tape.narrow.size();
  const size_t wide = tape.wide.size();
  const size_t blobs = tape.blobs.size();
  const uint32_t header = tape.allocate(kMessageHeaderWords + plan.root.words);
  const uint8_t* end = unpackValue(plan, input, extent, header + kMessageHeaderWords, tape, fault);
  if (end != nullptr) [[likely]] {
    tape.putPair(header, tape.words.size(), 0);
    return static_cast<size_t>(end - input.data());
  }
  tape.words.truncate(header);
  tape.narrow.truncate(narrow);
  tape.wide.truncate(wide);
  tape.blobs.truncate(blobs);
  return std::nullopt;
}

}  // namespace tagwire
