#pragma once

#include <vector>

#include "codec/fault.h"
#include "codec/plan.h"

namespace tagwire {

// Finds where an Ivy value ends in a stream. It keeps its place between calls, so a value that trickles in is
// walked once. It belongs to whichever thread holds its receiver.
class IvyScanner {
 public:
  enum class Status : uint8_t { Complete, Incomplete, Bad };

  explicit IvyScanner(const Plan& plan);

  // `input` starts at the value's first byte on every call. After Complete, the next call starts a new value. Bad
  // sets the fault.
  Status scan(ByteView input, Fault& fault);

  // After Complete, the value's size. After Incomplete, a size that it is sure to reach. After Bad, what it has read.
  size_t size() const { return size_; }

 private:
  // A list, a struct or a variant that is being read. Its elements, fields or alternative end at `end`.
  struct Frame {
    const Node* node;
    size_t next;
    size_t end;
    uint32_t depth;
  };

  Status step(ByteView input, Fault& fault);
  Status open(Uint128 count, uint32_t depth, Fault& fault);
  bool advance();
  void place(Fault& fault);

  const Plan& plan_;
  const size_t width_;
  std::vector<Frame> stack_;
  // The value to read next, or null between messages.
  const Node* next_ = nullptr;
  uint32_t depth_ = 0;
  size_t position_ = 0;
  size_t size_ = 0;
  size_t valuesLeft_ = 0;
};

}  // namespace tagwire
