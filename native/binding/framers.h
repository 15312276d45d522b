#pragma once

#include "binding/codecs.h"
#include "net/framer.h"

namespace tagwire {

// The framings, for bytes that are not on one of our sockets; src/net/stream-framer.ts describes each function. It
// belongs to the JS thread.
class Framers {
 public:
  explicit Framers(const Codecs& codecs) : codecs_(codecs) {}

  void exportTo(const ExportTarget& target);

 private:
  struct Entry {
    Framing framing;
    std::shared_ptr<const Plan> plan;
    std::unique_ptr<Framer> framer;
  };

  Napi::Value addFramer(const Napi::CallbackInfo& info);
  void dropFramer(const Napi::CallbackInfo& info);
  Napi::Value findFrame(const Napi::CallbackInfo& info);
  Napi::Value writeFrame(const Napi::CallbackInfo& info);

  const Codecs& codecs_;
  Handles<Entry> entries_;
};

}  // namespace tagwire
