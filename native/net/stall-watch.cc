#include "net/stall-watch.h"

namespace tagwire {
namespace {

// A connection has stalled if, in kStalledTicks, it sends less than one of kStepsInFrame parts of the room that it
// holds. So the slowest peer that is tolerated finishes its frame in about two minutes.
constexpr uint32_t kStalledTicks = 8;
constexpr size_t kStepsInFrame = 64;

}  // namespace

bool StallWatch::isPressed() const {
  const FrameBudget::Share* share = connection_.share();
  return share != nullptr && share->budget()->isPressed();
}

bool StallWatch::hasStalled(bool isTick) {
  const size_t held = connection_.share()->bytes();
  if (held == 0 || connection_.isHeldUp() || progress() > held / kStepsInFrame) {
    markedBytes_ = connection_.receivedBytes();
    ticks_ = 0;
  } else if (isTick) {
    ticks_++;
  }
  return ticks_ >= kStalledTicks;
}

void StallWatch::endLeastActive(std::span<StallWatch*> stalled) {
  // The I/O threads move the counters meanwhile, so the order is that of a snapshot.
  std::vector<std::pair<double, StallWatch*>> ranked;
  for (StallWatch* watch : stalled) {
    const size_t held = std::max<size_t>(1, watch->connection_.share()->bytes());
    ranked.emplace_back(static_cast<double>(watch->progress() + 1) / watch->ticks_ / static_cast<double>(held), watch);
  }
  std::ranges::sort(ranked, {}, [](const auto& entry) { return entry.first; });
  for (const auto& [pace, watch] : ranked) {
    if (watch->isPressed()) watch->connection_.evict();
  }
}

}  // namespace tagwire
