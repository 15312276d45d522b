// Fuzzes a Receiver: however a stream is split, the same messages come out, and the same failure. A case's settings
// are maxFrameBytes and the fields of a Framing, in order. After the choice of case, four bytes give the sizes of the
// reads, in turn. An ichannel stream starts with its greeting.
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

struct PlainMemory final : JsMemory {
  explicit PlainMemory(std::vector<uint8_t> bytes) : JsMemory(bytes), owned(std::move(bytes)) {}

  std::vector<uint8_t> owned;
};

std::string framesOf(const Batch& batch) {
  const ByteView bytes = batch.memory ? batch.memory->bytes : batch.tape.blobs.view();
  const std::span<const int32_t> bounds = batch.tape.words.view();
  expect(!bounds.empty() && bounds.size() <= 2 * kBatchMessages, "a batch has a fitting number of frames");
  std::string frames;
  for (size_t at = 0; at < bounds.size(); at += 2) {
    const ByteView message = bytes.subspan(bounds[at], bounds[at + 1] - bounds[at]);
    frames.append(std::to_string(message.size())).append(" ").append(message.begin(), message.end());
  }
  return frames;
}

Framing framingOf(const Case& chosen) {
  const auto& settings = chosen.settings;
  return {static_cast<FramingKind>(settings.at(1)),
          static_cast<uint8_t>(settings.at(2)),
          settings.at(3) != 0,
          settings.at(4),
          static_cast<int32_t>(settings.at(5)),
          {settings.begin() + 6, settings.end()}};
}

class Collector final : public Receiver::Sink {
 public:
  Collector(const Plan* plan, bool wantsMore, bool hasJsMemory)
      : plan_(plan), wantsMore_(wantsMore), hasJsMemory_(hasJsMemory) {}

  bool takeBatch(Batch batch) override {
    values += plan_ == nullptr ? framesOf(batch) : TapeWalker(plan_, batch.tape).values();
    // As when JS falls behind, and the I/O thread takes over.
    if (!wantsMore_) hasJsMemory_ = false;
    return wantsMore_;
  }

  bool hasJsMemory() const override { return hasJsMemory_; }
  std::shared_ptr<JsMemory> makeJsMemory(size_t size) override {
    return std::make_shared<PlainMemory>(std::vector<uint8_t>(size));
  }

  std::string values;

 private:
  const Plan* const plan_;
  const bool wantsMore_;
  bool hasJsMemory_;
};

std::string receive(const Case& chosen, ByteView bytes, ByteView splits) {
  const Framing framing = framingOf(chosen);
  Receiver receiver(framing, chosen.plan.get(), chosen.settings.at(0), nullptr, nullptr);
  SplitStream stream(bytes, splits);
  Collector collector(chosen.plan.get(), splits.empty() || splits[0] % 2 == 0, !splits.empty() && splits[1] % 2 == 1);
  // As on an I/O thread, it comes with whatever other connections left in it.
  static Scratch scratch;
  Reading reading;
  if (framing.kind == FramingKind::Ichannel) {
    Greeting greeting(false, 1);
    if (greeting.exchange(stream, reading.failure) != Stream::Status::Done) reading.status = Reading::Status::Ended;
    collector.values = std::to_string(greeting.peerUserVersion().value_or(0));
    receiver.startWith(greeting.takeLeftover());
  }
  while (reading.status == Reading::Status::More) {
    if (!collector.hasJsMemory()) receiver.leaveJsMemory();
    reading = receiver.read(stream, scratch, collector);
  }
  if (!reading.failure) return collector.values;
  const Failure& failure = *reading.failure;
  if (failure.fault) return collector.values + describe(*failure.fault);
  const ByteView shown = failure.payload.view();
  return collector.values + std::string(failure.code) + failure.message + std::string(shown.begin(), shown.end());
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
