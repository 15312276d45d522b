#pragma once

#include <atomic>

#include "net/io-pool.h"
#include "net/settings.h"
#include "net/system.h"
#include "net/watcher.h"

namespace tagwire {

// Accepts connections and spreads them over the pool. It belongs to one I/O thread; the public methods are for the
// JS thread. After close(), its last event is ListenerClosed.
class Listener final : public EventHandler {
 public:
  Listener(IoPool& pool, std::shared_ptr<const Settings> settings, size_t maxConnections, size_t maxUnfinishedBytes);
  ~Listener() override;

  MaybeFailure listen(const Address& address, bool reusePort);
  // Listens on a socket that is already bound. Unless it fails, the listener owns that from then on.
  MaybeFailure adopt(int fd);
  // For the connections that are accepted from now on.
  void replaceSettings(std::shared_ptr<const Settings> settings);
  void close();

  // JS calls these as it is done with a connection, and as it takes a ListenerFailed event.
  void releaseConnection() { connections_--; }
  void releaseReport() { reports_--; }

  const Address& address() const { return address_; }
  uint64_t refusedCount() const { return refused_; }

  // The JS thread's own: its number for this listener.
  uint32_t handle = 0;

 private:
  void onReady(int events) override;
  void onTimer() override;
  void abandon() override;

  void start(Descriptor descriptor, bool isPackets);
  std::shared_ptr<const Settings> settings();
  bool acceptOne();
  void report(Failure failure);
  void shut();
  Event makeEvent(EventKind kind);

  IoPool& pool_;
  IoThread& thread_;
  std::mutex mutex_;
  // Under the mutex.
  std::shared_ptr<const Settings> settings_;
  const size_t maxConnections_;
  const std::shared_ptr<FrameBudget> budget_;
  Address address_;
  Descriptor descriptor_;
  Watcher watcher_;
  // So that one shortage is reported once, however long it lasts.
  bool isShort_ = false;

  std::atomic<size_t> connections_{0};
  std::atomic<size_t> reports_{0};
  std::atomic<uint64_t> refused_{0};
};

}  // namespace tagwire
