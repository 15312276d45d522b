#pragma once

#include "net/home.h"

namespace tagwire {

// Polls one descriptor and keeps one timer for a resident, which stays in its home from open() to close(). It
// never keeps a loop running, and belongs to the loop's thread.
class Watcher {
 public:
  Watcher(Home& home, Resident& resident) : home_(home), resident_(resident) {}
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

  Home& home_;
  Resident& resident_;
  Handles* handles_ = nullptr;
  int watched_ = 0;
};

}  // namespace tagwire
