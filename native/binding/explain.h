#pragma once

#include "binding/codecs.h"

namespace tagwire {

// The functions behind `tagwire explain`. It belongs to the JS thread.
class Explainers {
 public:
  explicit Explainers(const Codecs& codecs) : codecs_(codecs) {}

  void exportTo(const ExportTarget& target);

 private:
  Napi::Value explain(const Napi::CallbackInfo& info);
  Napi::Value findMalformed(const Napi::CallbackInfo& info);

  const Codecs& codecs_;
};

}  // namespace tagwire
