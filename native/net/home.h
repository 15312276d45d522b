#pragma once

#include <uv.h>

#include <memory>
#include <unordered_map>

#include "net/receiver.h"

namespace tagwire {

// Something that an event loop drives: a connection, a listener or a lease. These methods run on that loop's thread.
class Resident : public std::enable_shared_from_this<Resident> {
 public:
  virtual ~Resident() = default;

  // `events` holds UV_READABLE and UV_WRITABLE. A socket with an error is both.
  virtual void onReady(int events) = 0;
  virtual void onTimer() = 0;
  // Close now, and leave the loop: memory ran out, or the loop is stopping.
  virtual void abandon() = 0;

  // Runs `work` with this object kept alive. No exception gets past it.
  template <typename Work>
  void guard(const Work& work) noexcept {
    const std::shared_ptr<Resident> alive = weak_from_this().lock();
    try {
      work();
    } catch (...) {
      abandonQuietly();
    }
  }

  void abandonQuietly() noexcept {
    try {
      abandon();
    } catch (...) {  // NOLINT(bugprone-empty-catch): with no memory even to report it, closing is all that can be done
    }
  }
};

// An event loop, and what lives on it. It belongs to the loop's thread.
class Home {
 public:
  explicit Home(uv_loop_t* loop) : loop_(loop) {}

  uv_loop_t* loop() const { return loop_; }
  Scratch& scratch() { return scratch_; }

  // A resident is kept alive between these two.
  void admit(Resident& resident) { residents_.emplace(&resident, resident.shared_from_this()); }
  void dismiss(Resident& resident) { residents_.erase(&resident); }

  void abandonAll() noexcept {
    for (const auto& [key, resident] : std::exchange(residents_, {})) resident->abandonQuietly();
  }

 private:
  uv_loop_t* const loop_;
  Scratch scratch_;
  std::unordered_map<Resident*, std::shared_ptr<Resident>> residents_;
};

}  // namespace tagwire
