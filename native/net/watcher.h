#pragma once

#include "net/io-thread.h"

namespace tagwire {

// Polls one descriptor and keeps one timer for a resident, which stays on the thread from open() to close(). It
// belongs to that thread.
class Watcher {
 public:
  Watcher(IoThread& thread, Resident& resident) : thread_(thread), resident_(resident) {}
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
  // libuv needs them until it has closed them, which is after the resident may have gone.
  struct Handles {
    uv_poll_t poll;
    uv_timer_t timer;
    Watcher* watcher;
    int open;
  };

  static void onPoll(uv_poll_t* poll, int status, int events);

  IoThread& thread_;
  Resident& resident_;
  Handles* handles_ = nullptr;
  int watched_ = 0;
};

}  // namespace tagwire
