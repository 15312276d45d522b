#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <memory>
#include <mutex>

namespace tagwire {

// The memory that all of a server's connections hold of frames that JS has not had yet. Any thread may use it.
//
// A frame gets room as its bytes come, while such frames hold less than half of the limit. Past that it waits its turn
// for room for the whole of it, so that the limit is never spent on frames of which none can finish.
class FrameBudget {
 public:
  class Share;
  class Charge;

  // `onPressed` is called under the lock, and not again before rearm().
  FrameBudget(size_t limit, std::function<void()> onPressed) : limit_(limit), onPressed_(std::move(onPressed)) {}

  size_t limit() const { return limit_; }
  // Whether a connection waits for room, or the limit has been passed by frames too small to wait.
  bool isPressed() const { return hasWaiters_ || growing_ + inTurns_ > limit_; }
  // Whether finished frames alone use it up.
  bool isBackedUp() const { return finished_ >= limit_; }
  // Whether `bytes` more would be given without a turn.
  bool hasRoomFor(size_t bytes) const { return growing_ + bytes <= limit_ / 2 && total() + bytes <= limit_; }
  void rearm() { isArmed_ = true; }

 private:
  size_t total() const { return growing_ + inTurns_ + finished_; }
  void admit();

  const size_t limit_;
  const std::function<void()> onPressed_;
  std::mutex mutex_;
  std::list<Share*> waiters_;
  // These three change under the mutex. An unfinished frame counts in `inTurns_` once it has room for the whole of it,
  // and in `growing_` until then.
  std::atomic<size_t> growing_{0};
  std::atomic<size_t> inTurns_{0};
  std::atomic<bool> hasWaiters_{false};
  // The batches that wait for JS.
  std::atomic<size_t> finished_{0};
  // The part of that which came of turns.
  std::atomic<size_t> finishedInTurns_{0};
  std::atomic<bool> isArmed_{true};
};

// One connection's unfinished frame. Whoever holds the receiver calls hold() and ask(); any thread may call the rest.
class FrameBudget::Share {
 public:
  // `onGranted` is called under the budget's lock, from any thread, until close().
  Share(std::shared_ptr<FrameBudget> budget, std::function<void()> onGranted)
      : budget_(std::move(budget)), onGranted_(std::move(onGranted)) {}

  // Says how much is held after a read. A turn lasts until a frame has been finished.
  void hold(size_t bytes, bool hasFinishedFrame);
  // Asks to hold `bytes` of a frame that needs at most `wholeBytes`. After false, ask again once it is not waiting.
  bool ask(size_t bytes, size_t wholeBytes);
  // Gives everything back, for good.
  void close();

  size_t bytes() const { return bytes_; }
  bool isTurn() const { return isTurn_; }
  bool isWaiting() const { return isWaiting_; }
  const std::shared_ptr<FrameBudget>& budget() const { return budget_; }

 private:
  friend class FrameBudget;

  bool tryGrant(bool isFirst);
  void set(size_t bytes, bool isTurn);

  const std::shared_ptr<FrameBudget> budget_;
  const std::function<void()> onGranted_;
  // All of these change under the budget's mutex.
  std::atomic<size_t> bytes_{0};
  std::atomic<bool> isWaiting_{false};
  std::atomic<bool> isTurn_{false};
  size_t wantedBytes_ = 0;
  size_t wholeBytes_ = 0;
  bool isClosed_ = false;
};

// Counts a batch of finished frames for as long as it lasts. It belongs to whichever thread holds it.
class FrameBudget::Charge {
 public:
  Charge() = default;
  Charge(const Share& share, size_t bytes)
      : budget_(share.budget()), bytes_(bytes), turnBytes_(share.isTurn() ? bytes : 0) {
    budget_->finished_ += bytes_;
    if (turnBytes_ > 0) budget_->finishedInTurns_ += turnBytes_;
  }
  Charge(Charge&&) noexcept = default;
  Charge& operator=(Charge&& other) noexcept {
    std::swap(budget_, other.budget_);
    std::swap(bytes_, other.bytes_);
    std::swap(turnBytes_, other.turnBytes_);
    return *this;
  }
  ~Charge() { release(); }

  void release() noexcept;

 private:
  std::shared_ptr<FrameBudget> budget_;
  size_t bytes_ = 0;
  size_t turnBytes_ = 0;
};

}  // namespace tagwire
