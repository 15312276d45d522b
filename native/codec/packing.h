#pragma once

#include "codec/checks.h"
#include "codec/kernels.h"
#include "codec/tape.h"

namespace tagwire {

// The half of a packer that no format changes: it reads the tape. JS has checked types, depth and the number of
// values, and the output has room for FilledTape::packedBound(). It lives for one message, on one thread.
class Packing {
 protected:
  // The next byte to write, or null after a fault.
  using Cursor = uint8_t*;
  using Slot = const int32_t*;

  Packing(const Plan& plan, const FilledTape& tape, Fault& fault) : plan_(plan), tape_(tape), fault_(fault) {}

  Slot follow(Slot slot) const { return tape_.words.data() + slot[0]; }

  static int64_t integerAt(const Node& node, Slot slot) {
    if (node.kind == Kind::Long) return load<int64_t>(slot);
    return node.kind == Kind::Uint ? int64_t{static_cast<uint32_t>(*slot)} : int64_t{*slot};
  }

  // A string or a blob has at least this many bytes.
  static size_t unitsAt(Slot slot) { return static_cast<size_t>(slot[1] - slot[0]); }

  ByteView bytesAt(Slot slot) const { return tape_.bytes.subspan(slot[0], unitsAt(slot)); }

  // Writes the bytes of a string or a blob.
  [[gnu::always_inline]] Cursor writeContent(const Node& node, Slot slot, Cursor out) {
    Cursor end = out + unitsAt(slot);
    if (node.kind == Kind::Blob) {
      copyBytes(bytesAt(slot), out);
    } else if (const auto text = tape_.text.subspan(slot[0], unitsAt(slot)); !narrowShortAscii(text, out)) {
      end = kernels().encodeUtf8(text, out);
    }
    return checkContent(node, {out, end}, fault_) ? end : nullptr;
  }

  const Plan& plan_;
  const FilledTape& tape_;
  Fault& fault_;
};

}  // namespace tagwire
