#pragma once

#include <uv.h>

#include <functional>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "net/receiver.h"

namespace tagwire {

// Something that lives on an I/O thread: a connection or a listener. These methods run on that thread.
class Resident : public std::enable_shared_from_this<Resident> {
 public:
  virtual ~Resident() = default;

  // `events` holds UV_READABLE and UV_WRITABLE. A socket with an error is both.
  virtual void onReady(int events) = 0;
  virtual void onTimer() = 0;
  // Close now, and leave the thread: memory ran out, or the thread is stopping.
  virtual void abandon() = 0;

  // Runs `work` with this object kept alive. No exception gets past it.
  template <typename Work>
  void guard(Work work) noexcept {
    const std::shared_ptr<Resident> alive = weak_from_this().lock();
    try {
      work();
    } catch (...) {
      abandonQuietly();
    }
  }

  void abandonQuietly() noexcept;
};

// A thread with its own libuv loop. The JS thread starts and stops it, any thread may post(), and the rest is for
// the thread itself.
class IoThread {
 public:
  IoThread() = default;
  IoThread(const IoThread&) = delete;
  IoThread& operator=(const IoThread&) = delete;
  ~IoThread() { stop(); }

  // Returns 0, or a libuv error.
  int start();
  // Abandons every resident and waits for the thread to end. What is posted later is dropped.
  void stop();

  // Tasks run in order, under the resident's guard.
  void post(std::shared_ptr<Resident> resident, std::function<void()> task);

  uv_loop_t* loop() { return &loop_; }
  Scratch& scratch() { return scratch_; }
  // The thread keeps a resident alive between these two.
  void admit(Resident& resident) { residents_.emplace(&resident, resident.shared_from_this()); }
  void dismiss(Resident& resident) { residents_.erase(&resident); }

 private:
  using Task = std::pair<std::shared_ptr<Resident>, std::function<void()>>;

  void run();
  void runTasks() noexcept;

  uv_thread_t thread_{};
  uv_loop_t loop_{};
  uv_async_t wake_{};
  Scratch scratch_;
  std::unordered_map<Resident*, std::shared_ptr<Resident>> residents_;

  std::mutex mutex_;
  // Under the mutex.
  std::vector<Task> tasks_;
  bool running_ = false;
};

}  // namespace tagwire
