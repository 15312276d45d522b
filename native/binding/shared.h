#pragma once

#include <napi.h>

#include <array>
#include <span>

#include "binding/calls.h"
#include "codec/run.h"

namespace tagwire {

// The words of the control block, through which hot calls pass their arguments and results. Shared with TypeScript.
enum class Control : uint8_t {
  Plan,
  Words,
  Bytes,
  Wide,
  SlabAt,
  SlabRoom,
  Result,
  Handle,
  Event,
  StageHandle,
  StageUsed,
  StageRoom,
  SlotAndFlags,
  Command,
  FramesAt,
  Count
};

// The buffers of JS's that both languages read and write. Shared with TypeScript.
enum class Region : uint8_t {
  Control,
  FilledWords,
  FilledBytes,
  UnpackedWords,
  Input,
  Slab,
  Stage,
  FrameBounds,
  Count
};

// Reads the frames that JS copied into a region. src/addon/shared-frames.ts writes them, and gives their layout.
class SharedFrames {
 public:
  explicit SharedFrames(ByteView region) : rest_(region) {}

  bool empty() const { return rest_.size() < 4; }

  ByteView next() {
    const size_t size = std::min<size_t>(load<uint32_t>(rest_.data()), rest_.size() - 4);
    const ByteView frame = rest_.subspan(4, size);
    rest_ = rest_.subspan(std::min((size + 7) & ~size_t{3}, rest_.size()));
    return frame;
  }

 private:
  ByteView rest_;
};

// The ArrayBuffers that JS has shared. Only the slab is ever seen by users, and JS reports no room in it once it has
// been detached. It belongs to the JS thread.
class Shared {
 public:
  // `anchor` keeps the buffers. A reference from here would keep their whole realm, and so this object, for good.
  explicit Shared(Napi::Object anchor) : anchor_(Napi::Weak(anchor)) {}

  void share(const Napi::CallbackInfo& info) {
    const uint32_t index = uint32Of(info[0]);
    auto buffer = info[1].As<Napi::ArrayBuffer>();
    require(napi_set_element(info.Env(), anchor_.Value(), index, buffer));
    regions_.at(index) = {static_cast<uint8_t*>(buffer.Data()), buffer.ByteLength()};
  }

  std::span<uint8_t> bytes(Region region) const { return regions_[static_cast<size_t>(region)]; }

  std::span<int32_t> words(Region region) const {
    return {reinterpret_cast<int32_t*>(bytes(region).data()), bytes(region).size() / 4};
  }

  int32_t& operator[](Control control) const { return words(Region::Control)[static_cast<size_t>(control)]; }
  size_t size(Control control) const { return static_cast<uint32_t>((*this)[control]); }
  void set(Control control, size_t value) const { (*this)[control] = static_cast<int32_t>(value); }

 private:
  static constexpr auto kRegions = static_cast<size_t>(Region::Count);

  std::array<std::span<uint8_t>, kRegions> regions_;
  Napi::ObjectReference anchor_;
};

}  // namespace tagwire
