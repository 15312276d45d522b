#pragma once

#include "binding/codecs.h"
#include "binding/js-buffers.h"
#include "binding/js-loop.h"
#include "net/event-queue.h"
#include "net/listener.h"

namespace tagwire {

// The transport as JS sees it; src/net/native.ts describes each function. It belongs to the JS thread.
class Sockets {
 public:
  Sockets(napi_env env, Shared& shared, Codecs& codecs);

  void exportTo(const ExportTarget& target);

  // Ends the threads and every connection. The object must last until `onClosed` is called.
  void close(std::function<void()> onClosed);

 private:
  void setDispatcher(const Napi::CallbackInfo& info);
  Napi::Value startThreads(const Napi::CallbackInfo& info);
  void stopThreads(const HotCall& call);
  void keepAlive(const Napi::CallbackInfo& info);
  Napi::Value addSettings(const Napi::CallbackInfo& info);
  void dropSettings(const Napi::CallbackInfo& info);

  Napi::Value listen(const Napi::CallbackInfo& info);
  void replaceSettings(const Napi::CallbackInfo& info);
  void closeListener(const Napi::CallbackInfo& info);
  Napi::Value refusedCount(const Napi::CallbackInfo& info);
  Napi::Value endStalled(const Napi::CallbackInfo& info);
  Napi::Value connect(const Napi::CallbackInfo& info);

  void sendValue(const HotCall& call);
  void sendBytes(const HotCall& call);
  void openStage(const HotCall& call);
  void watchDrain(const Napi::CallbackInfo& info);
  Napi::Value queuedBytes(const Napi::CallbackInfo& info);
  Napi::Value isHeldUp(const Napi::CallbackInfo& info);
  Napi::Value counters(const Napi::CallbackInfo& info);
  void hold(const Napi::CallbackInfo& info);
  void finish(const Napi::CallbackInfo& info);
  void abort(const Napi::CallbackInfo& info);

  napi_value nextEvent(const HotCall& call);
  napi_value presentFrames();
  void takeFrames(const HotCall& call);
  Napi::Value describeClosed(Napi::Env env);

  JsConnection& socketOf(const Napi::CallbackInfo& info);
  JsConnection& sendingSocket();
  void joinTurn(JsConnection& socket);
  void send(ByteView payload);
  void closeStage();
  void endTurn();
  void dispatch();

  Shared& shared_;
  Codecs& codecs_;
  JsLoop loop_;
  JsBuffers buffers_;
  IoPool pool_;
  EventQueue events_;
  TrustCache trust_;
  Handles<const Settings> settings_;
  Handles<Listener> listeners_;
  // The event that JS is handling.
  Event current_;
  uint64_t sliceEndNs_ = 0;
};

}  // namespace tagwire
