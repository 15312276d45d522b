#pragma once

#include <uv.h>

#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "net/mailbox.h"
#include "net/thread-context.h"

namespace tagwire {

// A thread with its own libuv loop. The JS thread starts and stops it, any thread may post(), and the rest is for
// the thread itself.
class IoThread {
 public:
  explicit IoThread(Mailbox& mailbox) : mailbox_(mailbox) {}
  IoThread(const IoThread&) = delete;
  IoThread& operator=(const IoThread&) = delete;
  ~IoThread() { stop(); }

  // Returns 0, or a libuv error.
  int start();
  // Abandons every handler and waits for the thread to end. What is posted later is dropped.
  void stop();

  // Tasks run in order, under the handler's guard.
  void post(std::shared_ptr<EventHandler> handler, std::function<void()> task);

  // Empties `events`. They reach the mailbox before the thread next waits, so that JS wakes once for many sockets.
  void emit(Events& events);

  ThreadContext& context() { return context_; }

 private:
  using Task = std::pair<std::shared_ptr<EventHandler>, std::function<void()>>;

  void run();
  void runTasks() noexcept;
  void flush() noexcept;
  void beforeWaiting() noexcept;
  void closeHandles();

  Mailbox& mailbox_;
  uv_thread_t thread_{};
  uv_loop_t loop_{};
  uv_async_t wake_{};
  uv_prepare_t beforeWait_{};
  Events emitted_;
  size_t emittedBytes_ = 0;
  ThreadContext context_{&loop_};

  std::mutex mutex_;
  // Under the mutex.
  std::vector<Task> tasks_;
  bool running_ = false;
};

}  // namespace tagwire
