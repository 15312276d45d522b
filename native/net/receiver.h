#pragma once

#include "net/batch.h"
#include "net/frame-budget.h"
#include "net/framer.h"
#include "net/stream.h"

namespace tagwire {

// Memory that all the connections of one thread take turns with, so that an idle one holds none.
struct Scratch {
  Bytes input;
  Tape tape;
  Fault fault;
};

// What came of one read.
struct Reading {
  enum class Status : uint8_t {
    More,
    WantsWrite,
    // Nothing more is to be read: the peer has ended, or `failure` is a bad or unfinished frame.
    Ended,
    // `failure` is the socket's.
    Broken,
  };

  Status status = Status::More;
  size_t size = 0;
  MaybeFailure failure = std::nullopt;
};

// Turns a connection's bytes into batches of unpacked messages. It belongs to whichever thread holds it.
class Receiver {
 public:
  class Sink {
   public:
    // False asks for no more batches from this read.
    virtual bool takeBatch(Batch batch) = 0;
    // Only on the JS thread. It may still give null, when there is no memory.
    virtual bool hasJsMemory() const { return false; }
    virtual std::shared_ptr<JsMemory> makeJsMemory(size_t /*size*/) { return nullptr; }

   protected:
    ~Sink() = default;
  };

  // With no `plan`, each message is its frame's payload. The plan and any `share` must outlive any call of read().
  Receiver(const Framing& framing, const Plan* plan, size_t maxFrameBytes, FrameBudget::Share* share,
           const void* probeId);

  // Takes the first bytes of the stream, which something else has read.
  void startWith(Bytes first);

  // Reads once, or goes on with the bytes in hand. The messages before a bad frame are handed over too.
  Reading read(Stream& stream, Scratch& scratch, Sink& sink);

  // Call before it leaves the JS thread. False if bytes were lost for want of memory.
  bool leaveJsMemory() noexcept;

  // Whether the sink has stopped it with bytes in hand, so that read() has work whatever the socket says.
  bool isInterrupted() const { return interrupted_; }
  // Whether it can read nothing until its share has been given room.
  bool isWaiting() const { return share_ != nullptr && share_->isWaiting(); }
  // Whether it holds so much of a frame that it reads the rest onto that.
  bool readsInPlace() const;
  bool unpacks() const { return plan_ != nullptr; }
  // Whether bytes have come that are not yet messages.
  bool holdsBytes() const { return !held_.empty(); }
  // Whether the work of the last read was less than that of handing its batches to another thread.
  bool wasLight(const Reading& reading) const;

 private:
  using Input = std::span<uint8_t>;

  bool isAnnounced() const { return unfinished_.status == Framer::Frame::Status::Announced; }
  bool maySpend(size_t bytes) const { return share_ == nullptr || share_->budget()->hasRoomFor(bytes); }
  bool isInLargeFrame() const;
  bool suitsJsMemory(const Sink& sink) const;
  size_t jsMemoryBytes(size_t come) const;
  void enterJsMemory(const Stream& stream, Sink& sink);
  bool makeRoom();
  Input space(Scratch& scratch, const Sink& sink);
  MaybeFailure parseScratch(Scratch& scratch, Sink& sink);
  MaybeFailure parseHeld(Scratch& scratch, Sink& sink);
  MaybeFailure parseJsMemory(Scratch& scratch, Sink& sink);
  MaybeFailure end() const;
  size_t parse(Input input, Scratch& scratch, Sink& sink, MaybeFailure& failure);
  bool findFrame(Input input, size_t& used, ByteView& message, MaybeFailure& failure);
  size_t gatherFrames(Input input, size_t used, Scratch& scratch, Batch& batch, MaybeFailure& failure);
  size_t gatherValues(Input input, size_t used, Scratch& scratch, Batch& batch, MaybeFailure& failure);

  const std::unique_ptr<Framer> framer_;
  const size_t framingOffset_;
  // With its framing, and enough more to see that a frame is too large.
  const size_t longestFrame_;
  const Plan* const plan_;
  FrameBudget::Share* const share_;
  [[maybe_unused]] const void* const probeId_;
  // Bytes that have come and are not yet messages. It borrows `jsMemory_` if that is set, which JS has not seen then.
  Bytes held_;
  std::shared_ptr<JsMemory> jsMemory_;
  // The last look at the first frame that is not yet a message. Complete if there has been none.
  Framer::Frame unfinished_{Framer::Frame::Status::Complete};
  bool interrupted_ = false;
  bool lastReadWasLarge_ = false;
  bool lastFrameWasLarge_ = false;
};

}  // namespace tagwire
