#include "net/io-thread.h"

#include <pthread.h>
#include <unistd.h>

#include <csignal>

namespace tagwire {
namespace {

// JS is woken early for this many events or bytes, so that it works while the thread reads on.
constexpr size_t kEmittedEvents = 64;
constexpr size_t kEmittedBytes = size_t{64} * 1024;

// With more sockets than this, a thread that keeps finding a little to read pauses while JS is busy. Otherwise each
// small message would wake it, which costs the sender's kernel and ours more than the read does.
constexpr size_t kManySockets = 64;
constexpr size_t kLittleBytes = size_t{16} * 1024;
constexpr useconds_t kPauseUs = 300;

}  // namespace

int IoThread::start() {
  int error = uv_loop_init(&loop_);
  if (error != 0) return error;
  wake_.data = this;
  error = uv_async_init(&loop_, &wake_, [](uv_async_t* wake) { static_cast<IoThread*>(wake->data)->runTasks(); });
  if (error == 0) {
    uv_prepare_init(&loop_, &beforeWait_);
    beforeWait_.data = this;
    uv_prepare_start(&beforeWait_, [](uv_prepare_t* handle) { static_cast<IoThread*>(handle->data)->beforeWaiting(); });
    running_ = true;
    error = uv_thread_create(&thread_, [](void* self) { static_cast<IoThread*>(self)->run(); }, this);
    if (error == 0) return 0;
    running_ = false;
    closeHandles();
    uv_run(&loop_, UV_RUN_DEFAULT);
  }
  uv_loop_close(&loop_);
  return error;
}

void IoThread::stop() {
  {
    const std::lock_guard lock(mutex_);
    if (!std::exchange(running_, false)) return;
    uv_async_send(&wake_);
  }
  uv_thread_join(&thread_);
  uv_loop_close(&loop_);
}

// The wake-up is sent under the lock, so that the thread cannot close its handle in between.
void IoThread::post(std::shared_ptr<EventHandler> handler, std::function<void()> task) {
  const std::lock_guard lock(mutex_);
  if (!running_) return;
  tasks_.emplace_back(std::move(handler), std::move(task));
  if (tasks_.size() == 1) uv_async_send(&wake_);
}

void IoThread::run() {
  // OpenSSL writes with write(2), which raises SIGPIPE.
  sigset_t blocked;
  sigemptyset(&blocked);
  sigaddset(&blocked, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &blocked, nullptr);
#ifdef __linux__
  pthread_setname_np(pthread_self(), "tagwire-io");
#endif
  uv_run(&loop_, UV_RUN_DEFAULT);
}

void IoThread::runTasks() noexcept {
  std::vector<Task> tasks;
  bool running = false;
  {
    const std::lock_guard lock(mutex_);
    tasks.swap(tasks_);
    running = running_;
  }
  for (const auto& [handler, task] : tasks) handler->guard(task);
  if (running) return;
  context_.abandonAll();
  flush();
  closeHandles();
}

void IoThread::emit(Events& events) {
  for (const Event& event : events) emittedBytes_ += event.batch.sizeBytes;
  emitted_.splice(emitted_.end(), events);
  if (emitted_.size() >= kEmittedEvents || emittedBytes_ >= kEmittedBytes) flush();
}

void IoThread::flush() noexcept {
  emittedBytes_ = 0;
  mailbox_.post(emitted_);
}

void IoThread::beforeWaiting() noexcept {
  const bool hasReadLittle = emittedBytes_ > 0 && emittedBytes_ < kLittleBytes;
  flush();
  if (hasReadLittle && context_.handlerCount() > kManySockets && mailbox_.isBusy()) usleep(kPauseUs);
}

void IoThread::closeHandles() {
  uv_close(reinterpret_cast<uv_handle_t*>(&wake_), nullptr);
  uv_close(reinterpret_cast<uv_handle_t*>(&beforeWait_), nullptr);
}

}  // namespace tagwire
