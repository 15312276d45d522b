#pragma once

#include <memory>

#include "codec/plan.h"
#include "net/failure.h"
#include "net/framing.h"

namespace tagwire {

// Finds frames in a stream. It belongs to whichever thread holds its receiver.
class Framer {
 public:
  struct Frame {
    enum class Status : uint8_t {
      Complete,
      // Complete, but no message: an empty line.
      Skipped,
      // More must come. `size` is the whole frame's.
      Announced,
      // More must come, and how much is not known.
      Open,
      Bad,
    };

    Status status;
    // The message lies between these two, once the framing's `offset` bytes have been moved up to `start`.
    size_t start = 0;
    size_t end = 0;
    size_t size = 0;
  };

  // `plan` must outlive the framer. Only Ivy's framing needs one.
  static std::unique_ptr<Framer> make(const Framing& framing, const Plan* plan, size_t maxFrameBytes);

  virtual ~Framer() = default;

  // `input` starts at a frame, and is not empty. Until that frame is complete, each call shows it again from its
  // start. Bad sets `failure`, which is the same however much of the stream `input` has.
  virtual Frame next(ByteView input, MaybeFailure& failure) = 0;
};

// The failure for a payload that did not unpack.
Failure badFrame(Fault fault, ByteView payload);

}  // namespace tagwire
