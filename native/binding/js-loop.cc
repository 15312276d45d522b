#include "binding/js-loop.h"

#include "binding/calls.h"

namespace tagwire {
namespace {

// Only a lack of memory can throw here. Whatever was cut short is tried again at the next wake-up.
void runQuietly(const std::function<void()>& work) noexcept {
  try {
    work();
  } catch (...) {  // NOLINT(bugprone-empty-catch)
  }
}

template <typename Handle>
uv_handle_t* asHandle(Handle& handle) {
  return reinterpret_cast<uv_handle_t*>(&handle);
}

}  // namespace

JsLoop::JsLoop(napi_env env, std::function<void()> onWake, std::function<void()> onTurnEnd)
    : env_(env), onWake_(std::move(onWake)), onTurnEnd_(std::move(onTurnEnd)) {
  uv_loop_t* loop = nullptr;
  require(napi_get_uv_event_loop(env, &loop));
  if (uv_async_init(loop, &wake_, [](uv_async_t* wake) { runQuietly(static_cast<JsLoop*>(wake->data)->onWake_); }) !=
      0) {
    throw std::runtime_error("tagwire: cannot hook into the event loop");
  }
  uv_prepare_init(loop, &turnEnd_);
  uv_check_init(loop, &afterPolling_);
  wake_.data = turnEnd_.data = afterPolling_.data = this;
  keepAlive(false);
}

void JsLoop::keepAlive(bool alive) { (alive ? uv_ref : uv_unref)(asHandle(wake_)); }

void JsLoop::wakeAfterPolling() {
  uv_check_start(&afterPolling_, [](uv_check_t* check) {
    uv_check_stop(check);
    runQuietly(static_cast<JsLoop*>(check->data)->onWake_);
  });
}

void JsLoop::beginTurn() {
  uv_prepare_start(&turnEnd_,
                   [](uv_prepare_t* turnEnd) { runQuietly(static_cast<JsLoop*>(turnEnd->data)->onTurnEnd_); });
}

void JsLoop::setCallback(Napi::Function callback) { callback_ = Napi::Weak(callback); }

void JsLoop::holdCallback(bool isHeld) {
  if (isHeld == holdsCallback_) return;
  require((isHeld ? napi_reference_ref : napi_reference_unref)(env_, callback_, nullptr));
  holdsCallback_ = isHeld;
}

void JsLoop::callBack() {
  napi_handle_scope scope = nullptr;
  require(napi_open_handle_scope(env_, &scope));
  napi_value callback = nullptr;
  napi_value ignored = nullptr;
  napi_value error = nullptr;
  bool threw = false;
  if (napi_get_reference_value(env_, callback_, &callback) == napi_ok &&
      napi_make_callback(env_, nullptr, callback, callback, 0, nullptr, &ignored) != napi_ok &&
      napi_is_exception_pending(env_, &threw) == napi_ok && threw &&
      napi_get_and_clear_last_exception(env_, &error) == napi_ok) {
    napi_fatal_exception(env_, error);
  }
  napi_close_handle_scope(env_, scope);
}

void JsLoop::close(std::function<void()> onClosed) {
  onClosed_ = std::move(onClosed);
  const uv_close_cb closed = [](uv_handle_t* handle) {
    JsLoop& self = *static_cast<JsLoop*>(handle->data);
    // The callback may destroy this object, and with it the original.
    if (--self.openHandles_ == 0) std::function<void()>(std::move(self.onClosed_))();
  };
  uv_close(asHandle(wake_), closed);
  uv_close(asHandle(turnEnd_), closed);
  uv_close(asHandle(afterPolling_), closed);
}

}  // namespace tagwire
