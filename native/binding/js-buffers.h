#pragma once

#include "binding/calls.h"
#include "net/batch.h"

namespace tagwire {

// Has JS make the buffers that large frames are read into. External buffers would spare the call, but some embedders
// refuse them. It belongs to the JS thread.
class JsBuffers {
 public:
  explicit JsBuffers(napi_env env) : env_(env) {}

  // `allocate` takes a size and gives a Buffer. Whoever calls this must keep it alive.
  void setAllocator(Napi::Function allocate) { allocate_ = Napi::Weak(allocate); }

  // Null if JS has no memory for it, or can no longer run.
  std::shared_ptr<JsMemory> make(size_t size) const;

  // For memory that make() gave.
  static napi_value bufferOf(const JsMemory& memory);

 private:
  napi_env env_;
  Napi::FunctionReference allocate_;
};

}  // namespace tagwire
