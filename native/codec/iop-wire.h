// IOP's field headers, integers and blocks, with no knowledge of a schema. docs/wire-formats.md describes them.
#pragma once

#include <array>
#include <cstdint>

#include "codec/plan.h"
#include "codec/run.h"

namespace tagwire::iop {

enum class Wire : uint8_t { Block1, Block2, Block4, Quad, Int1, Int2, Int4, Repeat };

inline constexpr uint32_t kOneByteTag = 30;
inline constexpr uint32_t kTwoByteTag = 31;
inline constexpr uint32_t kRepeatCountBytes = 4;

struct Header {
  Wire wire;
  uint32_t tag;
};

inline bool isBlock(Wire wire) { return wire <= Wire::Block4; }
inline bool isInteger(Wire wire) { return wire >= Wire::Quad && wire <= Wire::Int4; }

// The size of an integer, or of a block's length.
constexpr size_t widthOf(Wire wire) { return size_t{1} << (static_cast<unsigned>(wire) & 3); }

inline const char* describe(Wire wire) {
  if (isBlock(wire)) return "a block";
  if (wire == Wire::Quad) return "an 8-byte number";
  return wire == Wire::Repeat ? "a list" : "an integer";
}

// Each reader returns the byte after what it read, or null if that lies past `end`.

inline const uint8_t* readHeader(const uint8_t* at, const uint8_t* end, Header& header) {
  if (at == end) return nullptr;
  header = {static_cast<Wire>(*at >> 5), *at & 31U};
  if (header.tag < kOneByteTag) [[likely]] {
    return at + 1;
  }
  const ptrdiff_t size = header.tag == kOneByteTag ? 2 : 3;
  if (end - at < size) return nullptr;
  header.tag = size == 2 ? at[1] : load<uint16_t>(at + 1);
  return at + size;
}

// For an integer that has 8 readable bytes at `at`.
inline int64_t loadInteger(size_t width, const uint8_t* at) {
  const size_t unused = 64 - 8 * width;
  return static_cast<int64_t>(load<uint64_t>(at) << unused) >> unused;
}

inline const uint8_t* readInteger(Wire wire, const uint8_t* at, const uint8_t* end, int64_t& value) {
  const size_t width = widthOf(wire);
  if (static_cast<size_t>(end - at) < width) return nullptr;
  if (end - at >= 8) {
    value = loadInteger(width, at);
  } else if (width == 1) {
    value = load<int8_t>(at);  // NOLINT(bugprone-signed-char-misuse,cert-str34-c): the sign is meant
  } else {
    value = width == 2 ? load<int16_t>(at) : load<int32_t>(at);
  }
  return at + width;
}

// Reads a block's length or a list's count. Whether that much follows is for the caller to check.
inline const uint8_t* readLength(Wire wire, const uint8_t* at, const uint8_t* end, size_t& length) {
  if (wire == Wire::Block1 && at != end) [[likely]] {
    length = *at;
    return at + 1;
  }
  const size_t width = wire == Wire::Repeat ? kRepeatCountBytes : widthOf(wire);
  if (static_cast<size_t>(end - at) < width) return nullptr;
  length = width == 2 ? load<uint16_t>(at) : load<uint32_t>(at);
  return at + width;
}

// Each writer may write up to 8 bytes past the byte that it returns.

inline TagBytes tagBytes(uint32_t tag) {
  if (tag < kOneByteTag) return {tag, 1};
  return tag <= UINT8_MAX ? TagBytes{kOneByteTag | tag << 8, 2} : TagBytes{kTwoByteTag | tag << 8, 3};
}

inline uint8_t* writeHeader(TagBytes tag, Wire wire, uint8_t* out) {
  store(out, tag.bytes | static_cast<uint32_t>(wire) << 5);
  return out + tag.size;
}

inline uint8_t* writeInteger(TagBytes tag, int64_t value, uint8_t* out) {
  // Its highest bit is the one that the sign needs.
  const uint64_t needed = static_cast<uint64_t>(value) ^ static_cast<uint64_t>(value) << 1;
  const unsigned rank = 3 - static_cast<unsigned>(needed <= UINT8_MAX) - static_cast<unsigned>(needed <= UINT16_MAX) -
                        static_cast<unsigned>(needed <= UINT32_MAX);
  static constexpr std::array<uint8_t, 4> kWireBits = {0x80, 0xA0, 0xC0, 0x60};
  static constexpr std::array<uint8_t, 4> kWidths = {1, 2, 4, 8};
  store(out, tag.bytes | kWireBits[rank]);
  store(out + tag.size, value);
  return out + tag.size + kWidths[rank];
}

inline Wire blockWire(size_t length) {
  if (length <= UINT8_MAX) return Wire::Block1;
  return length <= UINT16_MAX ? Wire::Block2 : Wire::Block4;
}

// Finishes a block that starts at `head` and whose content was written from `content` to `end`, moving the content
// if the room left for the length was wrong. Unlike the other writers, it touches nothing past its end.
inline uint8_t* closeBlock(TagBytes tag, uint8_t* head, uint8_t* content, uint8_t* end) {
  const auto length = static_cast<size_t>(end - content);
  const Wire wire = blockWire(length);
  uint8_t* const lengthAt = head + tag.size;
  if (wire == Wire::Block1) [[likely]] {
    *lengthAt = static_cast<uint8_t>(length);
    return end;
  }
  uint8_t* const moved = lengthAt + widthOf(wire);
  if (moved != content) std::memmove(moved, content, length);
  *head |= static_cast<uint8_t>(static_cast<unsigned>(wire) << 5);
  if (wire == Wire::Block2) {
    store(lengthAt, static_cast<uint16_t>(length));
  } else {
    store(lengthAt, static_cast<uint32_t>(length));
  }
  return moved + length;
}

// Starts a block of at least `minLength` bytes, and returns where its content goes.
inline uint8_t* openBlock(TagBytes tag, size_t minLength, uint8_t* head) {
  return writeHeader(tag, Wire::Block1, head) + widthOf(blockWire(minLength));
}

}  // namespace tagwire::iop
