#pragma once

#include <functional>

#include "net/connection.h"

namespace tagwire {

// Reads a quiet connection on the JS thread. Going through an I/O thread costs each lone message a second wake-up,
// which doubles a round trip and spares JS almost nothing. The reading goes back to the I/O thread as soon as it is
// heavy, JS falls behind, the stream ends or nothing comes for a while. It belongs to the JS thread.
class InlineReader final : public EventHandler, Receiver::Sink {
 public:
  InlineReader(ThreadContext& context, std::shared_ptr<Connection> connection, std::shared_ptr<LentReceiver> lent,
               std::function<bool()> isKeepingUp, std::function<void(Events)> deliver);

  void start();
  // Gives the receiver back, if it has not yet.
  void abandon() override;

 private:
  void onReady(int events) override;
  void onTimer() override;
  bool takeBatch(Tape batch) override;

  ThreadContext& context_;
  const std::shared_ptr<Connection> connection_;
  std::shared_ptr<LentReceiver> lent_;
  const std::function<bool()> isKeepingUp_;
  const std::function<void(Events)> deliver_;
  Stream stream_;
  Watcher watcher_;
  Events batches_;
  bool wasUsed_ = false;
};

}  // namespace tagwire
