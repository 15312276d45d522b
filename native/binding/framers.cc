#include "binding/framers.h"

#include "binding/conversions.h"

namespace tagwire {

void Framers::exportTo(const ExportTarget& target) {
  Exports<Framers> functions(target, *this);
  functions.add<&Framers::addFramer>("addFramer");
  functions.add<&Framers::dropFramer>("dropFramer");
  functions.add<&Framers::findFrame>("findFrame");
  functions.add<&Framers::writeFrame>("writeFrame");
}

Napi::Value Framers::addFramer(const Napi::CallbackInfo& info) {
  const auto entry = std::make_shared<Entry>();
  entry->framing = readFraming(info[0].As<Napi::Object>());
  if (entry->framing.kind == FramingKind::Ivy) entry->plan = codecs_.plan(uint32Of(info[2]));
  entry->framer = Framer::make(entry->framing, entry->plan.get(), uint32Of(info[1]));
  return Napi::Number::New(info.Env(), entries_.add(entry));
}

void Framers::dropFramer(const Napi::CallbackInfo& info) { entries_.remove(uint32Of(info[0])); }

Napi::Value Framers::findFrame(const Napi::CallbackInfo& info) {
  using Status = Framer::Frame::Status;
  const Napi::Env env = info.Env();
  MaybeFailure failure;
  const Framer::Frame frame = entries_[uint32Of(info[0])]->framer->next(bytesOf(env, info[1]), failure);
  if (failure) return describeFailure(env, &*failure);
  if (frame.status != Status::Complete && frame.status != Status::Skipped) return env.Undefined();
  Napi::Object result = Napi::Object::New(env);
  result.Set("isMessage", frame.status == Status::Complete);
  result.Set("start", static_cast<double>(frame.start));
  result.Set("end", static_cast<double>(frame.end));
  result.Set("size", static_cast<double>(frame.size));
  return result;
}

Napi::Value Framers::writeFrame(const Napi::CallbackInfo& info) {
  const Framing& framing = entries_[uint32Of(info[0])]->framing;
  const ByteView message = bytesOf(info.Env(), info[1]);
  Bytes frame;
  uint8_t* const out = frame.room(message.size() + framing.longestOverhead());
  return Napi::Buffer<uint8_t>::Copy(info.Env(), out, static_cast<size_t>(framing.write(message, {}, out) - out));
}

}  // namespace tagwire
