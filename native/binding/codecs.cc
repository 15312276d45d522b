#include "binding/codecs.h"

#include "codec/kernels.h"

namespace tagwire {
namespace {

napi_value stringOf(napi_env env, ByteView text) {
  napi_value result = nullptr;
  require(napi_create_string_latin1(env, reinterpret_cast<const char*>(text.data()), text.size(), &result));
  return result;
}

napi_value stringOf(napi_env env, std::span<const char16_t> text) {
  napi_value result = nullptr;
  require(napi_create_string_utf16(env, text.data(), text.size(), &result));
  return result;
}

template <typename Unit>
std::span<const Unit> partOf(const Run<Unit>& text, size_t start, size_t end) {
  end = std::min(end, text.size());
  return text.view().first(end).subspan(std::min(start, end));
}

}  // namespace

void Codecs::exportTo(const ExportTarget& target) {
  Exports<Codecs> functions(target, *this);
  functions.add<&Codecs::addPlan>("addPlan");
  functions.add<&Codecs::dropPlan>("dropPlan");
  functions.addHot<&Codecs::pack, 1>("pack");
  functions.add<&Codecs::takePacked>("takePacked");
  functions.addHot<&Codecs::unpackShared, 0>("unpackShared");
  functions.add<&Codecs::unpack>("unpack");
  functions.addHot<&Codecs::takeWords, 0>("takeWords");
  functions.add<&Codecs::takeText>("takeText");
  functions.addHot<&Codecs::takeBlobs, 1>("takeBlobs");
  functions.add<&Codecs::takeFault>("takeFault");
  functions.addHot<&Codecs::trim, 0>("trim");
  target.functions.Set("kernels", kernels().name);
}

Napi::Value Codecs::addPlan(const Napi::CallbackInfo& info) {
  return Napi::Number::New(info.Env(), plans_.add(std::make_shared<const Plan>(bytesOf(info.Env(), info[0]))));
}

void Codecs::dropPlan(const Napi::CallbackInfo& info) { plans_.remove(uint32Of(info[0])); }

// Reads Words, Bytes, and Wide for the length of the text.
[[gnu::always_inline]] inline FilledTape Codecs::filledTape(napi_env env, napi_value text) {
  size_t length = shared_.size(Control::Wide);
  char16_t* units = text_.room(length + kSlackBytes);
  if (length > 0) require(napi_get_value_string_utf16(env, text, units, length + 1, &length));
  return {shared_.words(Region::FilledWords).first(shared_.size(Control::Words)),
          shared_.bytes(Region::FilledBytes).first(shared_.size(Control::Bytes)),
          {units, length}};
}

// Packs each message with Plan, and writes its end into the spare word of its header. After a fault, Result is the
// complement of the index of the message.
[[gnu::always_inline]] inline uint8_t* Codecs::packAll(const FilledTape& tape, uint8_t* start) {
  const Plan& plan = *plans_[shared_.size(Control::Plan)];
  int32_t* const words = shared_.words(Region::FilledWords).data();
  uint8_t* end = start;
  for (size_t header = 0, index = 0; header < tape.words.size(); header = words[header], index++) {
    end = tagwire::pack(plan, tape, header + kMessageHeaderWords, end, fault_);
    if (end == nullptr) {
      shared_.set(Control::Result, ~index);
      break;
    }
    words[header + 1] = static_cast<int32_t>(end - start);
  }
  return end;
}

std::optional<ByteView> Codecs::packToScratch(const FilledTape& tape) {
  packed_.clear();
  const uint8_t* end = packAll(tape, packed_.room(tape.packedBound()));
  if (end == nullptr) return std::nullopt;
  packed_.commit(static_cast<size_t>(end - packed_.data()));
  return packed_.view();
}

std::optional<ByteView> Codecs::packPublished(const HotCall& call) {
  return packToScratch(filledTape(call.env, call.argument));
}

// Result is the total size. If that is less than SlabRoom, the bytes are at SlabAt; otherwise they wait for
// takePacked.
void Codecs::pack(const HotCall& call) {
  const FilledTape tape = filledTape(call.env, call.argument);
  const ptrdiff_t room = shared_[Control::SlabRoom];
  const auto inSlab = [this] { return shared_.bytes(Region::Slab).data() + shared_.size(Control::SlabAt); };
  if (static_cast<ptrdiff_t>(tape.packedBound()) < room) [[likely]] {
    // Users can see the whole slab, so what the packer wrote past its end, or before a fault, is wiped.
    uint8_t* const start = inSlab();
    uint8_t* const end = packAll(tape, start);
    if (end == nullptr) {
      std::memset(start, 0, tape.packedBound());
      return;
    }
    std::memset(end, 0, kSlackBytes);
    shared_.set(Control::Result, static_cast<size_t>(end - start));
  } else if (const std::optional<ByteView> bytes = packToScratch(tape)) {
    shared_.set(Control::Result, bytes->size());
    if (std::ssize(*bytes) < room) copyBytes(*bytes, inSlab());
  }
}

void Codecs::takePacked(const Napi::CallbackInfo& info) {
  copyInto(bytesOf(info.Env(), info[0]), sizeOf(info[1]), packed_.view());
}

// Unpacks each input in the first Bytes of the input region with Plan, and presents the tape. Result is 0, or the
// complement of the index of the input at fault.
napi_value Codecs::unpackShared(const HotCall& call) {
  const Plan& plan = *plans_[shared_.size(Control::Plan)];
  const ByteView region = shared_.bytes(Region::Input);
  SharedFrames inputs(region.first(std::min(shared_.size(Control::Bytes), region.size() - kSlackBytes)));
  unpacked_.clear();
  unpacked_.words.borrow(shared_.words(Region::UnpackedWords));
  for (size_t index = 0; !inputs.empty(); index++) {
    if (tagwire::unpack(plan, inputs.next(), Extent::WholeInput, unpacked_, fault_, true)) continue;
    shared_.set(Control::Result, ~index);
    return nullptr;
  }
  shared_.set(Control::Result, 0);
  return present(call.env, unpacked_);
}

// Unpacks with Plan and presents the tape. Result is the size of the value, or -1.
napi_value Codecs::unpack(const Napi::CallbackInfo& info) {
  const Extent extent = boolOf(info[1]) ? Extent::FirstValue : Extent::WholeInput;
  unpacked_.clear();
  unpacked_.words.borrow(shared_.words(Region::UnpackedWords));
  const std::optional<size_t> size =
      tagwire::unpack(*plans_[shared_.size(Control::Plan)], bytesOf(info.Env(), info[0]), extent, unpacked_, fault_);
  shared_.set(Control::Result, size.value_or(SIZE_MAX));
  return size ? present(info.Env(), unpacked_) : nullptr;
}

napi_value Codecs::present(napi_env env, const Tape& tape) {
  presented_ = &tape;
  shared_.set(Control::Words, tape.words.size());
  const bool isNarrowLeft = tape.narrow.size() > kSharedTextBytes;
  shared_.set(Control::Wide, tape.wide.size() + (isNarrowLeft ? tape.narrow.size() / 2 : 0));
  shared_.set(Control::Bytes, tape.blobs.size());
  if (tape.words.data() != shared_.words(Region::UnpackedWords).data()) takeWords({});
  return tape.narrow.empty() || isNarrowLeft ? nullptr : stringOf(env, tape.narrow.view());
}

void Codecs::takeWords(const HotCall& /*call*/) {
  const std::span<int32_t> target = shared_.words(Region::UnpackedWords);
  if (presented_->words.size() <= target.size()) std::ranges::copy(presented_->words.view(), target.data());
}

// Takes a start, complemented for the wide text, and an end, which may lie past that of the text.
napi_value Codecs::takeText(const Napi::CallbackInfo& info) {
  const int32_t start = info[0].As<Napi::Number>().Int32Value();
  const uint32_t end = uint32Of(info[1]);
  return start >= 0 ? stringOf(info.Env(), partOf(presented_->narrow, start, end))
                    : stringOf(info.Env(), partOf(presented_->wide, ~start, end));
}

void Codecs::takeBlobs(const HotCall& call) { copyInto(bytesOf(call.env, call.argument), 0, presented_->blobs.view()); }

Napi::Object Codecs::describe(Napi::Env env, const Fault& fault) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("code", std::string(fault.code));
  result.Set("reason", fault.reason);
  result.Set("discreetReason", fault.discreetReason);
  result.Set("path", fault.path);
  result.Set("offset", static_cast<double>(fault.offset));
  return result;
}

Napi::Value Codecs::takeFault(const Napi::CallbackInfo& info) { return describe(info.Env(), fault_); }

void Codecs::trim(const HotCall& /*call*/) {
  text_.release();
  packed_.release();
  unpacked_ = {};
  presented_ = &unpacked_;
}

}  // namespace tagwire
