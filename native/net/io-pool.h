#pragma once

#include <atomic>

#include "net/io-thread.h"
#include "net/mailbox.h"

namespace tagwire {

// The fixed set of I/O threads of one JS thread, and their way back to it. That thread starts and stops the pool.
class IoPool {
 public:
  explicit IoPool(std::function<void()> wake) : mailbox_(std::move(wake)) {}
  IoPool(const IoPool&) = delete;
  IoPool& operator=(const IoPool&) = delete;
  ~IoPool() { stop(); }

  // Does nothing once it has succeeded.
  MaybeFailure start(size_t count, uint32_t maxInlineReaders) {
    if (!threads_.empty()) return std::nullopt;
    maxInlineReaders_ = maxInlineReaders;
    std::vector<std::unique_ptr<IoThread>> threads(count);
    for (std::unique_ptr<IoThread>& thread : threads) {
      thread = std::make_unique<IoThread>(mailbox_);
      if (const int error = thread->start(); error != 0) return Failure(code::kIoThreads, "start I/O thread", -error);
    }
    threads_ = std::move(threads);
    return std::nullopt;
  }

  void stop() {
    for (const std::unique_ptr<IoThread>& thread : threads_) thread->stop();
    mailbox_.take();
  }

  // Each thread in turn. Any thread may call this.
  IoThread& pick() { return *threads_[turn_.fetch_add(1, std::memory_order_relaxed) % threads_.size()]; }

  // Null if all are out. Any thread may call this, and any may drop the token.
  std::shared_ptr<void> inlineReaderToken() {
    return inlineReaders_.use_count() > maxInlineReaders_ ? nullptr : inlineReaders_;
  }

  Mailbox& mailbox() { return mailbox_; }

 private:
  const std::shared_ptr<void> inlineReaders_ = std::make_shared<char>();
  Mailbox mailbox_;
  std::vector<std::unique_ptr<IoThread>> threads_;
  std::atomic<size_t> turn_{0};
  // Set before any thread starts.
  long maxInlineReaders_ = 0;
};

}  // namespace tagwire
