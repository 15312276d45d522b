// Fuzzes a Receiver: however a stream is split, the same messages come out, and the same failure. A case's settings
// are the framing and maxFrameBytes. After the choice of case, four bytes give the sizes of the reads, in turn.
// An ichannel stream starts with its greeting.
#include "fuzz/cases.h"
#include "fuzz/tape-walker.h"
#include "net/greeting.h"
#include "net/receiver.h"

namespace tagwire::fuzz {
namespace {

constexpr size_t kSplitBytes = 4;

// Gives its bytes in pieces, or as many as fit if there are no `splits`.
class SplitStream final : public Stream {
 public:
  SplitStream(ByteView bytes, ByteView splits) : Stream(-1), rest_(bytes), splits_(splits) {}

  Status read(std::span<uint8_t> into, size_t& moved) override {
    expect(!into.empty(), "a read has room");
    moved = std::min({into.size(), rest_.size(), nextPiece()});
    std::ranges::copy(rest_.first(moved), into.begin());
    rest_ = rest_.subspan(moved);
    return moved > 0 ? Status::Done : Status::Ended;
  }

  Status write(std::span<iovec> pieces, size_t& moved) override {
    moved = std::min(pieces[0].iov_len, nextPiece());
    return Status::Done;
  }

 private:
  // From 1 byte to 512 KiB. Later pieces are larger, or a long stream would take all the time.
  size_t nextPiece() {
    if (splits_.empty()) return SIZE_MAX;
    const size_t split = splits_[reads_++ % splits_.size()];
    return (((split & 15) + 1) << (split >> 4)) + reads_ / 128 * 256;
  }

  ByteView rest_;
  const ByteView splits_;
  size_t reads_ = 0;
};

class Collector final : public Receiver::Sink {
 public:
  Collector(const Plan* plan, bool wantsMore) : plan_(plan), wantsMore_(wantsMore) {}

  bool takeBatch(Tape batch) override {
    values += TapeWalker(plan_, batch).values();
    return wantsMore_;
  }

  std::string values;

 private:
  const Plan* const plan_;
  const bool wantsMore_;
};

std::string receive(const Case& chosen, ByteView bytes, ByteView splits) {
  const auto framing = static_cast<Framing>(chosen.settings.at(0));
  Receiver receiver(framing, chosen.plan.get(), chosen.settings.at(1), nullptr, nullptr);
  SplitStream stream(bytes, splits);
  Collector collector(chosen.plan.get(), splits.empty() || splits[0] % 2 == 0);
  // As on an I/O thread, it comes with whatever other connections left in it.
  static Scratch scratch;
  Reading reading;
  if (framing == Framing::Ichannel) {
    Greeting greeting(false, 1);
    if (greeting.exchange(stream, reading.failure) != Stream::Status::Done) reading.status = Reading::Status::Ended;
    collector.values = std::to_string(greeting.peerUserVersion().value_or(0));
    receiver.startWith(greeting.takeLeftover());
  }
  while (reading.status == Reading::Status::More) reading = receiver.read(stream, scratch, collector);
  if (!reading.failure) return collector.values;
  const Failure& failure = *reading.failure;
  return collector.values + (failure.fault ? describe(*failure.fault) : std::string(failure.code) + failure.message);
}

void check(const Case& chosen, ByteView input) {
  if (input.size() < kSplitBytes) return;
  const ByteView bytes = input.subspan(kSplitBytes);
  expectSame(receive(chosen, bytes, {}), receive(chosen, bytes, input.first(kSplitBytes)),
             "splitting a stream changes nothing");
}

}  // namespace
}  // namespace tagwire::fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  tagwire::ByteView input(data, size);
  if (const auto* chosen = tagwire::fuzz::takeCase(input)) tagwire::fuzz::check(*chosen, input);
  return 0;
}
