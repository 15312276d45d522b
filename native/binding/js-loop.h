#pragma once

#include <napi.h>
#include <uv.h>

#include <functional>

namespace tagwire {

// The addon's hooks into the JS thread's event loop: a wake-up, and the end of a turn. Any thread may call
// wake() until close(); the rest is for the JS thread.
class JsLoop {
 public:
  JsLoop(napi_env env, std::function<void()> onWake, std::function<void()> onTurnEnd);
  JsLoop(const JsLoop&) = delete;
  JsLoop& operator=(const JsLoop&) = delete;

  uv_loop_t* get() const { return wake_.loop; }
  void wake() { uv_async_send(&wake_); }
  // Has onWake called when the loop has gone through its ready descriptors, at no system call. Only for one of those.
  void wakeAfterPolling();
  // Whether waiting for a wake-up keeps the process alive. At first it does not.
  void keepAlive(bool alive);

  // Has onTurnEnd called before the loop next waits.
  void beginTurn();
  void cancelTurn() { uv_prepare_stop(&turnEnd_); }

  void setCallback(Napi::Function callback);
  // Whether the callback, and all that it can reach, is kept from the garbage collector. At first it is not.
  void holdCallback(bool isHeld);
  bool holdsCallback() const { return holdsCallback_; }
  // Calls into JS outside any async context, and then runs the microtasks.
  void callBack();

  // The object must last until `onClosed` is called.
  void close(std::function<void()> onClosed);

 private:
  napi_env env_;
  uv_async_t wake_{};
  uv_prepare_t turnEnd_{};
  uv_check_t afterPolling_{};
  int openHandles_ = 3;
  const std::function<void()> onWake_;
  const std::function<void()> onTurnEnd_;
  std::function<void()> onClosed_;
  Napi::FunctionReference callback_;
  bool holdsCallback_ = false;
};

}  // namespace tagwire
