#pragma once

#include <string>

#include "codec/run.h"
#include "net/ichannel.h"

namespace tagwire {

// Shared with TypeScript.
enum class FramingKind : uint8_t { Length, Ivy, Ichannel, Delimited, Lines };

// What an ichannel frame says before its size. The other framings ignore it.
struct Head {
  int32_t slotAndFlags = 0;
  int32_t command = 0;
};

// How a stream is parted into frames. It never changes, so any thread may read it.
struct Framing {
  static constexpr uint8_t kVarint = 0;
  static constexpr size_t kLongestVarint = 10;

  FramingKind kind = FramingKind::Length;
  // With Length, a frame is `offset` bytes of its message, the length, and `length + adjustment` more bytes.
  uint8_t lengthBytes = 4;
  bool isLittleEndian = false;
  uint32_t offset = 0;
  int32_t adjustment = 0;
  // What ends a frame, with Delimited and Lines.
  std::string delimiter;

  // The most that a frame is longer than its message.
  size_t longestOverhead() const { return std::max(ichannel::kHeaderBytes, delimiter.size() + 1); }

  // These take only a message that the framing can carry, which src/net/framing.ts checks. Each returns its end, and
  // may overwrite longestOverhead() bytes more than the message has.

  // Writes all of the frame that comes before the message's bytes from `offset` on.
  [[gnu::always_inline]] uint8_t* writeStart(ByteView message, Head head, uint8_t* out) const {
    if (kind == FramingKind::Length) {
      if (offset > 0) out = std::copy_n(message.data(), offset, out);
      return writeLength(static_cast<uint64_t>(std::ssize(message) - offset - adjustment), out);
    }
    if (kind != FramingKind::Ichannel) return out;
    store(out, head);
    store(out + sizeof head, static_cast<uint32_t>(message.size()));
    return out + ichannel::kHeaderBytes;
  }

  [[gnu::always_inline]] uint8_t* writeEnd(uint8_t* out) const {
    for (const char byte : delimiter) *out++ = static_cast<uint8_t>(byte);
    return out;
  }

  [[gnu::always_inline]] uint8_t* write(ByteView message, Head head, uint8_t* out) const {
    out = writeStart(message, head, out);
    const ByteView rest = message.subspan(offset);
    if (!rest.empty()) std::memcpy(out, rest.data(), rest.size());
    return writeEnd(out + rest.size());
  }

 private:
  [[gnu::always_inline]] uint8_t* writeLength(uint64_t length, uint8_t* out) const {
    if (lengthBytes != kVarint) {
      store(out, isLittleEndian ? length : __builtin_bswap64(length << (64 - 8 * lengthBytes)));
      return out + lengthBytes;
    }
    for (; length > 0x7F; length >>= 7) *out++ = static_cast<uint8_t>(length | 0x80);
    *out = static_cast<uint8_t>(length);
    return out + 1;
  }
};

}  // namespace tagwire
