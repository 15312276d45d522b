#pragma once

#include "net/connection.h"

namespace tagwire {

// Reads a quiet connection on the JS thread. Going through an I/O thread costs each lone message a second wake-up,
// which doubles a round trip and spares JS almost nothing. The reading goes back to the I/O thread as soon as it is
// heavy, JS falls behind, the stream ends or nothing comes for a while. It belongs to the JS thread.
class InlineReader final : public EventHandler, Receiver::Sink {
 public:
  // What it needs of the JS thread.
  class Host {
   public:
    // True while the socket is paused, or when so much has been read in this turn that timers would be kept waiting.
    virtual bool refusesReads(const Connection& connection) const = 0;
    // Whether any of its events are waiting.
    virtual bool isBehind(const Connection& connection) const = 0;
    // Has JS take the events, once the other sockets that are ready have been read.
    virtual void deliver(Events events) = 0;
    // Null if there is no memory.
    virtual std::shared_ptr<JsMemory> makeJsMemory(size_t size) = 0;

   protected:
    ~Host() = default;
  };

  InlineReader(ThreadContext& context, Host& host, std::shared_ptr<Connection> connection,
               std::shared_ptr<LentReceiver> lent);

  void start();
  // Gives the receiver back, if it has not yet.
  void abandon() override;

 private:
  void onReady(int events) override;
  void onTimer() override;
  bool takeBatch(Batch batch) override;
  bool hasJsMemory() const override { return true; }
  std::shared_ptr<JsMemory> makeJsMemory(size_t size) override;

  ThreadContext& context_;
  Host& host_;
  const std::shared_ptr<Connection> connection_;
  std::shared_ptr<LentReceiver> lent_;
  Stream stream_;
  Watcher watcher_;
  Events batches_;
  // glibc hands the top of its heap back to the kernel whenever a collection frees it, and each page of the next
  // buffers then costs a fault, which halves the rate. Holding the highest buffer while frames keep coming stops that.
  std::shared_ptr<JsMemory> highest_;
  bool wasUsed_ = false;
  // It stays set if a read throws, since bytes may then have been lost.
  bool isReading_ = false;
};

}  // namespace tagwire
