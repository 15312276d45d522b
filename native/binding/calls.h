// How JS calls reach C++ methods. No C++ exception gets past here.
#pragma once

#include <napi.h>

#include <exception>
#include <span>
#include <stdexcept>
#include <type_traits>

#include "codec/run.h"

namespace tagwire {

// The arguments of a hot call. Napi::CallbackInfo always reads six and `this`, which costs more than the call.
struct HotCall {
  napi_env env = nullptr;
  napi_value argument = nullptr;
};

// Call from a catch block. If JS can no longer run, as in a terminated worker, nothing is thrown.
inline napi_value throwToJs(napi_env env) noexcept {
  try {
    throw;
  } catch (const std::bad_alloc&) {
    napi_throw_error(env, "ERR_OUT_OF_MEMORY", "tagwire: out of memory");
  } catch (const Napi::Error& error) {
    napi_value thrown = nullptr;
    if (napi_get_reference_value(env, error, &thrown) == napi_ok) napi_throw(env, thrown);
  } catch (const std::exception& error) {
    napi_throw_error(env, "ERR_INTERNAL", error.what());
  }
  return nullptr;
}

// Napi::Error::New can end the process while a worker is being terminated, so failures take this way instead.
inline void require(napi_status status) {
  if (status != napi_ok) [[unlikely]] {
    throw std::runtime_error("tagwire: a Node-API call failed");
  }
}

inline std::span<uint8_t> bytesOf(napi_env env, napi_value view) {
  void* data = nullptr;
  size_t size = 0;
  require(napi_get_buffer_info(env, view, &data, &size));
  return {static_cast<uint8_t*>(data), size};
}

// JS chooses both the target and the offset, so neither is trusted.
inline void copyInto(std::span<uint8_t> target, size_t offset, ByteView bytes) {
  if (offset > target.size() || bytes.size() > target.size() - offset) {
    throw std::out_of_range("tagwire: the target is smaller than it says");
  }
  copyBytes(bytes, target.data() + offset);
}

inline uint32_t uint32Of(const Napi::Value& number) { return number.As<Napi::Number>().Uint32Value(); }
inline size_t sizeOf(const Napi::Value& number) { return static_cast<size_t>(number.As<Napi::Number>().Int64Value()); }
inline bool boolOf(const Napi::Value& flag) { return flag.As<Napi::Boolean>().Value(); }

struct ExportTarget {
  Napi::Object functions;
  // The objects that the functions are bound to last as long as this does, so each function holds it.
  Napi::Object anchor;
};

// Adds functions to the addon's exports, each bound to one object that outlives them.
template <typename Owner>
class Exports {
 public:
  Exports(const ExportTarget& target, Owner& owner) : target_(target), owner_(owner) {}

  // `Method` takes a Napi::CallbackInfo, and returns a value or nothing.
  template <auto Method>
  void add(const char* name) {
    define(name, [](napi_env env, napi_callback_info raw) noexcept -> napi_value {
      try {
        const Napi::CallbackInfo info(env, raw);
        return invoke<Method>(info.Data(), info);
      } catch (...) {
        return throwToJs(env);
      }
    });
  }

  // `Method` takes a HotCall, with `ArgumentCount` 0 or 1.
  template <auto Method, size_t ArgumentCount>
  void addHot(const char* name) {
    define(name, [](napi_env env, napi_callback_info raw) noexcept -> napi_value {
      try {
        HotCall call{env};
        size_t count = ArgumentCount;
        void* owner = nullptr;
        require(ArgumentCount == 0 ? napi_get_cb_info(env, raw, nullptr, nullptr, nullptr, &owner)
                                   : napi_get_cb_info(env, raw, &count, &call.argument, nullptr, &owner));
        return invoke<Method>(owner, call);
      } catch (...) {
        return throwToJs(env);
      }
    });
  }

 private:
  template <auto Method, typename Call>
  static napi_value invoke(void* data, const Call& call) {
    Owner& owner = *static_cast<Owner*>(data);
    if constexpr (std::is_void_v<decltype((owner.*Method)(call))>) {
      (owner.*Method)(call);
      return nullptr;
    } else {
      return (owner.*Method)(call);
    }
  }

  void define(const char* name, napi_callback callback) {
    napi_value function = nullptr;
    const Napi::Env env = target_.functions.Env();
    require(napi_create_function(env, name, NAPI_AUTO_LENGTH, callback, &owner_, &function));
    require(napi_set_named_property(env, function, "anchor", target_.anchor));
    require(napi_set_named_property(env, target_.functions, name, function));
  }

  ExportTarget target_;
  Owner& owner_;
};

}  // namespace tagwire
