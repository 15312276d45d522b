#include <napi.h>

#include "binding/calls.h"
#include "binding/codecs.h"
#include "binding/explain.h"
#include "binding/shared.h"
#include "binding/sockets.h"

namespace tagwire {
namespace {

// All the state of one load of the addon: each worker has its own. It belongs to the JS thread.
struct Addon {
  explicit Addon(napi_env env) : sockets(env, shared, codecs) {}

  Shared shared;
  Codecs codecs{shared};
  Explainers explainers{codecs};
  Sockets sockets;
};

// The environment waits for this, so the addon is not unloaded while libuv still has its handles.
void cleanUp(napi_async_cleanup_hook_handle hook, void* data) {
  auto* addon = static_cast<Addon*>(data);
  addon->sockets.close([addon, hook] {
    delete addon;
    napi_remove_async_cleanup_hook(hook);
  });
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  try {
    auto* addon = new Addon(env);
    require(napi_add_async_cleanup_hook(env, cleanUp, addon, nullptr));
    Exports<Shared>(exports, addon->shared).add<&Shared::share>("share");
    addon->codecs.exportTo(exports);
    addon->explainers.exportTo(exports);
    addon->sockets.exportTo(exports);
  } catch (...) {
    throwToJs(env);
  }
  return exports;
}

}  // namespace
}  // namespace tagwire

using tagwire::initialize;
NODE_API_MODULE(tagwire, initialize)
