#pragma once

#include "codec/tape.h"
#include "net/framing.h"

namespace tagwire {

// Memory that all the connections of one I/O thread take turns with, so that an idle one holds none.
struct Scratch {
  Bytes input;
  Tape tape;
  Fault fault;
};

// Turns a connection's bytes into batches of unpacked messages. It belongs to the connection's I/O thread.
class Receiver {
 public:
  class Sink {
   public:
    // False asks for no more batches until resume().
    virtual bool takeBatch(Tape batch) = 0;

   protected:
    ~Sink() = default;
  };

  // With no `plan`, each message is its frame's payload. The plan and the scratch must outlive the receiver.
  Receiver(Framing framing, const Plan* plan, size_t maxFrameBytes, Scratch& scratch);

  // Where to read into. Call received() before any other receiver uses the scratch, and only if bytes came.
  std::span<uint8_t> space();

  // Both hand over the messages that come before a bad frame, and then return its failure.
  MaybeFailure received(size_t size, Sink& sink);
  MaybeFailure resume(Sink& sink);

  // Whether the sink has stopped it with bytes in hand. Call resume() before reading more.
  bool isInterrupted() const { return interrupted_; }

  // The failure, if the stream may not end here.
  MaybeFailure end() const;

 private:
  bool readsInPlace() const;
  size_t parse(ByteView input, Sink& sink, MaybeFailure& failure);
  bool addMessage(ByteView payload, MaybeFailure& failure);
  bool handOver(Sink& sink);

  const std::unique_ptr<Framer> framer_;
  const Plan* const plan_;
  Scratch& scratch_;
  // Bytes that have come and are not yet messages.
  Bytes held_;
  // The last look at the unfinished frame.
  Framer::Frame unfinished_{Framer::Frame::Status::Open};
  bool interrupted_ = false;
};

}  // namespace tagwire
