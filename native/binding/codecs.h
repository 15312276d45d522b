#pragma once

#include "binding/calls.h"
#include "binding/shared.h"
#include "codec/codec.h"
#include "codec/handles.h"

namespace tagwire {

// The packers as JS sees them. It belongs to the JS thread.
class Codecs {
 public:
  explicit Codecs(Shared& shared) : shared_(shared) {}

  void exportTo(const ExportTarget& target);

  const std::shared_ptr<const Plan>& plan(size_t handle) const { return plans_[handle]; }

  // Packs the tape that JS has published, whose text is the call's argument. The bytes hold until the next call. After
  // a fault, which takeFault then gives, Result is negative.
  std::optional<ByteView> packPublished(const HotCall& call);

  // Makes `tape` the one that takeWords, takeText and takeBlobs read, so it must last until JS has read its values.
  // Copies its words if they fit, and returns its narrow text if that has at most kSharedTextBytes. Sets Words and
  // Bytes to its sizes, and Wide to that of the text left for takeText, in units of two bytes.
  napi_value present(napi_env env, const Tape& tape);

  static Napi::Object describe(Napi::Env env, const Fault& fault);

 private:
  FilledTape filledTape(napi_env env, napi_value text);
  uint8_t* packAll(const FilledTape& tape, uint8_t* start);
  std::optional<ByteView> packToScratch(const FilledTape& tape);
  Napi::Value addPlan(const Napi::CallbackInfo& info);
  void dropPlan(const Napi::CallbackInfo& info);
  void pack(const HotCall& call);
  void takePacked(const Napi::CallbackInfo& info);
  napi_value unpackShared(const HotCall& call);
  napi_value unpack(const Napi::CallbackInfo& info);
  void takeWords(const HotCall& call);
  napi_value takeText(const Napi::CallbackInfo& info);
  void takeBlobs(const HotCall& call);
  Napi::Value takeFault(const Napi::CallbackInfo& info);
  void trim(const HotCall& call);

  Shared& shared_;
  Handles<const Plan> plans_;
  Run<char16_t> text_;
  Bytes packed_;
  Tape unpacked_;
  const Tape* presented_ = &unpacked_;
  Fault fault_;
};

}  // namespace tagwire
