#pragma once

#include "codec/tape.h"
#include "net/frame-budget.h"
#include "net/framing.h"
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
    virtual bool takeBatch(Tape batch) = 0;

   protected:
    ~Sink() = default;
  };

  // With no `plan`, each message is its frame's payload. The plan and any `share` must outlive any call of read().
  Receiver(Framing framing, const Plan* plan, size_t maxFrameBytes, FrameBudget::Share* share, const void* probeId);

  // Takes the first bytes of the stream, which something else has read.
  void startWith(Bytes first);

  // Reads once, or goes on with the bytes in hand. The messages before a bad frame are handed over too.
  Reading read(Stream& stream, Scratch& scratch, Sink& sink);

  // Whether the sink has stopped it with bytes in hand, so that read() has work whatever the socket says.
  bool isInterrupted() const { return interrupted_; }
  // Whether it can read nothing until its share has been given room.
  bool isWaiting() const { return share_ != nullptr && share_->isWaiting(); }
  // Whether it holds so much of a frame that it reads the rest onto that.
  bool readsInPlace() const;
  // Whether bytes have come that are not yet messages.
  bool holdsBytes() const { return !held_.empty(); }
  // Whether the work of the last read was less than that of handing its batches to another thread.
  bool wasLight(const Reading& reading) const;

 private:
  bool makeRoom();
  bool maySpend(size_t bytes) const { return share_ == nullptr || share_->budget()->hasRoomFor(bytes); }
  std::span<uint8_t> space(Scratch& scratch);
  MaybeFailure parseScratch(Scratch& scratch, Sink& sink);
  MaybeFailure parseHeld(Scratch& scratch, Sink& sink);
  MaybeFailure end() const;
  size_t parse(ByteView input, Scratch& scratch, Sink& sink, MaybeFailure& failure);
  bool addMessage(ByteView payload, size_t offset, Scratch& scratch, MaybeFailure& failure);
  bool handOver(Tape& tape, ByteView frames, Sink& sink) const;

  const std::unique_ptr<Framer> framer_;
  const Plan* const plan_;
  const size_t maxFrameBytes_;
  FrameBudget::Share* const share_;
  [[maybe_unused]] const void* const probeId_;
  // Bytes that have come and are not yet messages.
  Bytes held_;
  // The last look at the unfinished frame.
  Framer::Frame unfinished_{Framer::Frame::Status::Open};
  bool interrupted_ = false;
};

}  // namespace tagwire
