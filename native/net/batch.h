#pragma once

#include <memory>

#include "codec/tape.h"

namespace tagwire {

// JS handles a batch without a break. Shared with TypeScript.
inline constexpr size_t kBatchMessages = 256;

// A buffer of JS's, which large frames are read straight into. It belongs to the JS thread, which must also drop it.
class JsMemory {
 public:
  explicit JsMemory(std::span<uint8_t> bytes) : bytes(bytes) {}
  JsMemory(const JsMemory&) = delete;
  JsMemory& operator=(const JsMemory&) = delete;
  virtual ~JsMemory() = default;

  const std::span<uint8_t> bytes;
};

// Messages on their way to JS. It belongs to whichever thread holds it.
struct Batch {
  // For frames that need no unpacking, the words are the start and end of each message: in `memory` if there is one,
  // and otherwise in the blobs.
  Tape tape;
  std::shared_ptr<JsMemory> memory;
  size_t sizeBytes = 0;
};

}  // namespace tagwire
