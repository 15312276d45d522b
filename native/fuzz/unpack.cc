// Fuzzes the unpacker of the format that a case's plan names. What it accepts must survive packing.
#include "codec/codec.h"
#include "codec/iop-explain.h"
#include "codec/ivy-explain.h"
#include "codec/ivy-scanner.h"
#include "codec/protobuf-explain.h"
#include "fuzz/cases.h"
#include "fuzz/tape-walker.h"

namespace tagwire::fuzz {
namespace {

std::string outcome(const Plan& plan, ByteView input, bool hasSlack) {
  Tape tape;
  Fault fault;
  if (unpack(plan, input, Extent::WholeInput, tape, fault, hasSlack)) return TapeWalker(&plan, tape).values();
  expect(tape.words.empty(), "a fault leaves no message");
  expect(!fault.code.empty() && fault.offset <= input.size(), "a fault has a code, and an offset within the input");
  return describe(fault);
}

void checkSlack(const Plan& plan, ByteView input) {
  std::vector<uint8_t> padded(input.size() + kSlackBytes, input.empty() ? 0 : input.back());
  std::ranges::copy(input, padded.begin());
  expectSame(outcome(plan, input, false), outcome(plan, ByteView(padded).first(input.size()), true),
             "the bytes after the input have no effect");
}

void checkRepacking(const Plan& plan, const Tape& tape) {
  const TapeWalker walker(&plan, tape);
  std::vector<uint8_t> packed(walker.filled().packedBound());
  Fault fault;
  const uint8_t* end = pack(plan, walker.filled(), kMessageHeaderWords, packed.data(), fault);
  // U+FFFD is longer than a byte that it replaces, which can break a constraint.
  if (end == nullptr && plan.replaceInvalidUtf8 && fault.code == code::kConstraint) return;
  expect(end != nullptr, "what was unpacked can be packed: " + describe(fault));
  const auto size = static_cast<size_t>(end - packed.data());
  const ByteView after = ByteView(packed).subspan(std::min(size + kSlackBytes, packed.size()));
  expect(after.empty() || std::memcmp(after.data(), std::vector<uint8_t>(after.size()).data(), after.size()) == 0,
         "a packer writes no further than the slack after its end");
  expectSame(walker.values(), outcome(plan, ByteView(packed).first(size), false), "packing keeps the value");
}

void checkScanner(const Plan& plan, ByteView input, size_t size) {
  IvyScanner scanner(plan);
  Fault fault;
  expect(scanner.scan(input, fault) == IvyScanner::Status::Complete && scanner.size() == size,
         "the scanner ends a value where the unpacker does");
}

// The explainers promise only to be safe on any input.
void explain(const Plan& plan, ByteView input) {
  constexpr size_t kRows = 8;
  Explanation explanation(input, std::min<size_t>(input.size(), 256), kRows);
  if (plan.format == Format::Iop) {
    iop::explain(plan, input.size() % 2 == 0, explanation);
  } else if (plan.format == Format::Protobuf) {
    protobuf::explain(plan, explanation);
  } else {
    ivy::explain(plan, explanation);
  }
}

void check(const Plan& plan, ByteView input) {
  checkSlack(plan, input);
  explain(plan, input);
  Tape tape;
  Fault fault;
  const std::optional<size_t> size = unpack(plan, input, Extent::FirstValue, tape, fault);
  if (!size) return;
  checkRepacking(plan, tape);
  if (plan.format == Format::Ivy64 || plan.format == Format::Ivy128) checkScanner(plan, input, *size);
}

}  // namespace
}  // namespace tagwire::fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  tagwire::ByteView input(data, size);
  if (const auto* chosen = tagwire::fuzz::takeCase(input)) tagwire::fuzz::check(*chosen->plan, input);
  return 0;
}
