#pragma once

#include <uv.h>

#include <memory>
#include <unordered_map>

#include "net/receiver.h"

namespace tagwire {

// Something that an event loop drives: a connection, a listener or an inline reader. These methods run on that loop's
// thread.
class EventHandler : public std::enable_shared_from_this<EventHandler> {
 public:
  virtual ~EventHandler() = default;

  // `events` holds UV_READABLE and UV_WRITABLE. A socket with an error is both.
  virtual void onReady(int events) = 0;
  virtual void onTimer() = 0;
  // Close now, and leave the loop: memory ran out, or the loop is stopping.
  virtual void abandon() = 0;

  // Runs `work` with this object kept alive. No exception gets past it.
  template <typename Work>
  void guard(const Work& work) noexcept {
    const std::shared_ptr<EventHandler> alive = weak_from_this().lock();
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
class ThreadContext {
 public:
  explicit ThreadContext(uv_loop_t* loop) : loop_(loop) {}

  uv_loop_t* loop() const { return loop_; }
  size_t handlerCount() const { return handlers_.size(); }
  Scratch& scratch() { return scratch_; }

  // A handler is kept alive between these two.
  void admit(EventHandler& handler) { handlers_.emplace(&handler, handler.shared_from_this()); }
  void dismiss(EventHandler& handler) { handlers_.erase(&handler); }

  void abandonAll() noexcept {
    for (const auto& [key, handler] : std::exchange(handlers_, {})) handler->abandonQuietly();
  }

 private:
  uv_loop_t* const loop_;
  Scratch scratch_;
  std::unordered_map<EventHandler*, std::shared_ptr<EventHandler>> handlers_;
};

}  // namespace tagwire
