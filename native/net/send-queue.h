#pragma once

#include <atomic>
#include <list>
#include <mutex>

#include "codec/run.h"
#include "net/stream.h"

namespace tagwire {

// The bytes that the kernel has not yet taken. The JS thread may call push(), refuse(), watchForEmpty() and the
// counters; the rest is for the connection's I/O thread.
class SendQueue {
 public:
  // Sends `first` and then `second`, at once if nothing is waiting and the socket takes them, and copies what is
  // left. True if the I/O thread has to be told that there is work. After `hasMore`, the kernel holds
  // the last bytes back until a push without it, which may be empty.
  bool push(ByteView first, ByteView second, bool hasMore);

  // Drops whatever is pushed later.
  void refuse();

  // False if it is empty now. Otherwise, takeWatch() will be true once it is.
  bool watchForEmpty();

  size_t waitingBytes() const { return waiting_.load(std::memory_order_acquire); }
  uint64_t writtenBytes() const { return written_.load(std::memory_order_relaxed); }

  // Lets push() write to `fd`, until seal().
  void allowDirectWrites(int fd);

  // Writes a bounded amount. Done means that it is now empty.
  Stream::Status writeTo(Stream& stream);

  bool takeWatch();

  // Drops what is waiting, and whatever is pushed later. After this the descriptor may be closed.
  void seal();

 private:
  void enqueue(ByteView bytes);
  void advance(size_t size);

  std::mutex mutex_;
  // Under the mutex.
  std::list<Bytes> incoming_;
  int directFd_ = -1;
  bool sealed_ = false;
  bool watched_ = false;
  // Whether the last direct write said that more would follow.
  bool isKernelWaiting_ = false;

  // The I/O thread's own, so that it writes without the lock.
  std::list<Bytes> writing_;
  size_t frontOffset_ = 0;

  // Counts both lists. It rises only under the mutex, so 0 seen there means that nobody else is writing.
  std::atomic<size_t> waiting_{0};
  std::atomic<uint64_t> written_{0};
};

}  // namespace tagwire
