#include <napi.h>

#include "binding/calls.h"
#include "binding/codecs.h"
#include "binding/explain.h"
#include "binding/framers.h"
#include "binding/shared.h"
#include "binding/sockets.h"

namespace tagwire {
namespace {

// All the state of one load of the JS. It lasts until nothing can call its functions, or until the environment ends,
// and belongs to the JS thread.
class Instance {
 public:
  static Napi::Object open(Napi::Env env) {
    // Each function holds the anchor, and the anchor holds the shared memory.
    const Napi::Object anchor = Napi::Object::New(env);
    const auto instance = std::make_shared<Instance>(anchor);
    instance->self_ = instance;
    require(napi_add_async_cleanup_hook(env, onExit, instance.get(), &instance->hook_));
    require(napi_add_finalizer(env, anchor, new std::weak_ptr<Instance>(instance), onCollected, nullptr, nullptr));
    const ExportTarget target{Napi::Object::New(env), anchor};
    Exports<Shared>(target, instance->shared_).add<&Shared::share>("share");
    instance->codecs_.exportTo(target);
    instance->explainers_.exportTo(target);
    instance->framers_.exportTo(target);
    instance->sockets_.exportTo(target);
    return target.functions;
  }

  explicit Instance(Napi::Object anchor) : shared_(anchor), sockets_(anchor.Env(), shared_, codecs_) {}

 private:
  static void onExit(napi_async_cleanup_hook_handle /*hook*/, void* self) { static_cast<Instance*>(self)->close(); }

  static void onCollected(napi_env /*env*/, void* data, void* /*hint*/) {
    const std::unique_ptr<std::weak_ptr<Instance>> weak(static_cast<std::weak_ptr<Instance>*>(data));
    if (const std::shared_ptr<Instance> instance = weak->lock()) instance->close();
  }

  // The environment waits for the hook's removal, so the binary is not unloaded while libuv still has its handles.
  void close() {
    if (std::exchange(isClosing_, true)) return;
    sockets_.close([this] {
      napi_async_cleanup_hook_handle hook = hook_;
      std::exchange(self_, nullptr).reset();
      napi_remove_async_cleanup_hook(hook);
    });
  }

  Shared shared_;
  Codecs codecs_{shared_};
  Explainers explainers_{codecs_};
  Framers framers_{codecs_};
  Sockets sockets_;
  std::shared_ptr<Instance> self_;
  napi_async_cleanup_hook_handle hook_ = nullptr;
  bool isClosing_ = false;
};

napi_value open(napi_env env, napi_callback_info /*info*/) noexcept {
  try {
    return Instance::open(env);
  } catch (...) {
    return throwToJs(env);
  }
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  napi_value function = nullptr;
  if (napi_create_function(env, "open", NAPI_AUTO_LENGTH, open, nullptr, &function) == napi_ok) {
    napi_set_named_property(env, exports, "open", function);
  }
  return exports;
}

}  // namespace
}  // namespace tagwire

using tagwire::initialize;
NODE_API_MODULE(tagwire, initialize)
