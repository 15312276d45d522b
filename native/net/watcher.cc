#include "net/watcher.h"

namespace tagwire {

int Watcher::open(int fd) {
  auto handles = std::make_unique<Handles>();
  context_.admit(handler_);
  if (const int error = uv_poll_init(context_.loop(), &handles->poll, fd); error != 0) return -error;
  uv_timer_init(context_.loop(), &handles->timer);
  handles->poll.data = handles->timer.data = handles.get();
  uv_unref(reinterpret_cast<uv_handle_t*>(&handles->poll));
  uv_unref(reinterpret_cast<uv_handle_t*>(&handles->timer));
  handles->watcher = this;
  handles->open = 2;
  handles_ = handles.release();
  return 0;
}

void Watcher::close() {
  if (Handles* handles = std::exchange(handles_, nullptr)) {
    const uv_close_cb release = [](uv_handle_t* handle) {
      auto* both = static_cast<Handles*>(handle->data);
      if (--both->open == 0) delete both;
    };
    uv_close(reinterpret_cast<uv_handle_t*>(&handles->poll), release);
    uv_close(reinterpret_cast<uv_handle_t*>(&handles->timer), release);
  }
  context_.dismiss(handler_);
}

void Watcher::watch(int events) {
  if (handles_ == nullptr || events == watched_) return;
  watched_ = events;
  if (events == 0) {
    uv_poll_stop(&handles_->poll);
  } else {
    uv_poll_start(&handles_->poll, events, onPoll);
  }
}

void Watcher::onPoll(uv_poll_t* poll, int status, int events) {
  Watcher& self = *static_cast<Handles*>(poll->data)->watcher;
  // libuv stops polling a socket with an error, and reports EBADF whatever the error was.
  if (status < 0) {
    self.watched_ = 0;
    events = UV_READABLE | UV_WRITABLE;
  }
  self.handler_.guard([&] { self.handler_.onReady(events); });
}

void Watcher::startTimer(uint64_t delayMs) {
  if (handles_ == nullptr) return;
  const uv_timer_cb fire = [](uv_timer_t* timer) {
    EventHandler& handler = static_cast<Handles*>(timer->data)->watcher->handler_;
    handler.guard([&] { handler.onTimer(); });
  };
  uv_timer_start(&handles_->timer, fire, delayMs, 0);
}

}  // namespace tagwire
