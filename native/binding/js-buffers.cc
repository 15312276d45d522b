#include "binding/js-buffers.h"

namespace tagwire {
namespace {

struct HeldBuffer final : JsMemory {
  HeldBuffer(napi_env env, napi_value buffer) : JsMemory(bytesOf(env, buffer)), env(env) {
    require(napi_create_reference(env, buffer, 1, &reference));
  }
  HeldBuffer(const HeldBuffer&) = delete;
  HeldBuffer& operator=(const HeldBuffer&) = delete;
  ~HeldBuffer() override { napi_delete_reference(env, reference); }

  napi_env env;
  napi_ref reference = nullptr;
};

}  // namespace

std::shared_ptr<JsMemory> JsBuffers::make(size_t size) const {
  napi_handle_scope opened = nullptr;
  require(napi_open_handle_scope(env_, &opened));
  const Napi::HandleScope scope(env_, opened);
  napi_value allocate = nullptr;
  napi_value argument = nullptr;
  napi_value buffer = nullptr;
  require(napi_get_reference_value(env_, allocate_, &allocate));
  require(napi_create_double(env_, static_cast<double>(size), &argument));
  if (napi_call_function(env_, allocate, allocate, 1, &argument, &buffer) != napi_ok) {
    napi_get_and_clear_last_exception(env_, &buffer);
    return nullptr;
  }
  auto memory = std::make_shared<HeldBuffer>(env_, buffer);
  return memory->bytes.size() == size ? memory : nullptr;
}

napi_value JsBuffers::bufferOf(const JsMemory& memory) {
  const auto& held = static_cast<const HeldBuffer&>(memory);
  napi_value buffer = nullptr;
  require(napi_get_reference_value(held.env, held.reference, &buffer));
  return buffer;
}

}  // namespace tagwire
