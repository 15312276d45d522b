#pragma once

#include <memory>

#include "codec/plan.h"
#include "net/failure.h"
#include "net/ichannel.h"

namespace tagwire {

// Shared with TypeScript.
enum class Framing : uint8_t { Length, Ivy, Ichannel };

// Finds frames in a stream. It belongs to whichever thread holds its receiver.
class Framer {
 public:
  struct Frame {
    enum class Status : uint8_t {
      Complete,
      // More must come. `size` is the whole frame's.
      Announced,
      // More must come, and how much is not known.
      Open,
      Bad,
    };

    Status status;
    size_t prefixSize = 0;
    // With the prefix.
    size_t size = 0;
  };

  // `plan` must outlive the framer. Only Ivy's framing needs one.
  static std::unique_ptr<Framer> make(Framing framing, const Plan* plan, size_t maxFrameBytes);

  virtual ~Framer() = default;

  // `input` starts at a frame. Until that frame is Complete, each call shows it again from its start. Bad sets
  // `failure`.
  virtual Frame next(ByteView input, MaybeFailure& failure) = 0;
};

inline constexpr size_t kLongestPrefix = ichannel::kHeaderBytes;

// What an ichannel frame says before its size. The other framings ignore it.
struct Head {
  int32_t slotAndFlags = 0;
  int32_t command = 0;
};

// Writes what goes before a payload of `size` bytes, and returns its size.
inline size_t writePrefix(Framing framing, Head head, size_t size, uint8_t* out) {
  if (framing == Framing::Length) {
    store(out, __builtin_bswap32(static_cast<uint32_t>(size)));
    return 4;
  }
  if (framing == Framing::Ivy) return 0;
  store(out, head);
  store(out + sizeof head, static_cast<uint32_t>(size));
  return ichannel::kHeaderBytes;
}

// The failure for a payload that did not unpack.
Failure badFrame(Fault fault, ByteView payload);

}  // namespace tagwire
