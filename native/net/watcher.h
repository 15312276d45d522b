#pragma once

#include "net/thread-context.h"

namespace tagwire {

// Polls one descriptor and keeps one timer for a handler, which stays in its context from open() to close(). It
// never keeps a loop running, and belongs to the loop's thread.
class Watcher {
 public:
  Watcher(ThreadContext& context, EventHandler& handler) : context_(context), handler_(handler) {}
  Watcher(const Watcher&) = delete;
  Watcher& operator=(const Watcher&) = delete;

  // Returns 0, or an errno value.
  int open(int fd);
  // Call before closing the descriptor. It does nothing unless open.
  void close();

  // UV_READABLE, UV_WRITABLE, both or 0.
  void watch(int events);
  // Replaces the timer.
  void startTimer(uint64_t delayMs);

 private:
  // libuv needs them until it has closed them, which is after the handler may have gone.
  struct Handles {
    uv_poll_t poll;
    uv_timer_t timer;
    Watcher* watcher;
    int open;
  };

  static void onPoll(uv_poll_t* poll, int status, int events);

  ThreadContext& context_;
  EventHandler& handler_;
  Handles* handles_ = nullptr;
  int watched_ = 0;
};

}  // namespace tagwire
