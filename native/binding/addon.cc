#include <napi.h>

#include "binding/calls.h"
#include "binding/codecs.h"
#include "binding/shared.h"

namespace tagwire {
namespace {

// All the state of one load of the addon: each worker has its own. It belongs to the JS thread.
struct Addon {
  Shared shared;
  Codecs codecs{shared};
};

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  auto owned = std::make_unique<Addon>();
  Addon& addon = *owned;
  env.AddCleanupHook([](Addon* ended) { delete ended; }, owned.release());
  Exports<Shared>(exports, addon.shared).add<&Shared::share>("share");
  addon.codecs.exportTo(exports);
  return exports;
}

}  // namespace
}  // namespace tagwire

using tagwire::initialize;
NODE_API_MODULE(tagwire, initialize)
