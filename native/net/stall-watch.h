#pragma once

#include <span>

#include "net/connection.h"

namespace tagwire {

// Whether a connection's unfinished frame is making progress. It belongs to the JS thread.
//
// Time is counted in the JS thread's ticks, so a process that was blocked or frozen blames no peer for it.
class StallWatch {
 public:
  explicit StallWatch(Connection& connection) : connection_(connection) {}

  // Whether the connection's server is short of memory for frames.
  bool isPressed() const;
  // Call at each tick, and with false whenever else the verdict is wanted.
  bool hasStalled(bool isTick);

  // Ends those that have made the least progress, for as long as their server is short of memory.
  static void endLeastActive(std::span<StallWatch*> stalled);

 private:
  uint64_t progress() const { return connection_.receivedBytes() - markedBytes_; }

  Connection& connection_;
  uint64_t markedBytes_ = 0;
  uint32_t ticks_ = 0;
};

// Shared with TypeScript.
inline constexpr uint32_t kStallTickMs = 250;

}  // namespace tagwire
