#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <memory>
#include <mutex>

#include "net/batch.h"
#include "net/failure.h"
#include "net/frame-budget.h"

namespace tagwire {

class Connection;
class Listener;
struct LentReceiver;

// Shared with TypeScript.
enum class EventKind : uint8_t {
  None,
  // A connection's events come in this order. Only those from Messages on wait behind a pause.
  Accepted,
  Opened,
  Drained,
  // Nothing more can be sent.
  Stopped,
  Messages,
  // Nothing more will be read: the peer has ended, or `failure` is a bad frame. JS answers by closing.
  Ended,
  Closed,
  ListenerFailed,
  ListenerClosed,
  // Some server is short of memory for frames.
  Pressed,
  // Between a connection's messages. JS never sees it.
  Lent,
};

// What an I/O thread tells the JS thread.
struct Event {
  EventKind kind = EventKind::None;
  std::shared_ptr<Connection> connection;
  std::shared_ptr<Listener> listener;
  // For Opened, its tape's blobs are the peer's certificate.
  Batch batch;
  FrameBudget::Charge charge;
  std::unique_ptr<Failure> failure;
  std::shared_ptr<LentReceiver> lent;
};

using Events = std::list<Event>;

// Any thread may post; the JS thread takes. Each sender bounds what it has outstanding.
class Mailbox {
 public:
  // `wake` is called from any thread.
  explicit Mailbox(std::function<void()> wake) : wake_(std::move(wake)) {}

  // Empties `events`.
  void post(Events& events) {
    if (events.empty()) return;
    bool wasEmpty = false;
    {
      const std::lock_guard lock(mutex_);
      wasEmpty = events_.empty();
      events_.splice(events_.end(), events);
    }
    if (wasEmpty) wake_();
  }

  void post(Event event) {
    Events one;
    one.push_back(std::move(event));
    post(one);
  }

  Events take() {
    const std::lock_guard lock(mutex_);
    return std::exchange(events_, {});
  }

  // Whether JS has events in hand. It is only a hint, for how soon more are of use.
  void setBusy(bool isBusy) { isBusy_.store(isBusy, std::memory_order_relaxed); }
  bool isBusy() const { return isBusy_.load(std::memory_order_relaxed); }

 private:
  const std::function<void()> wake_;
  std::atomic<bool> isBusy_{false};
  std::mutex mutex_;
  Events events_;
};

}  // namespace tagwire
