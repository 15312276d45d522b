// The tape is how values cross between JS and C++. docs/architecture.md gives its layout.
#pragma once

#include <cstdint>

#include "codec/plan.h"
#include "codec/run.h"

namespace tagwire {

// A message starts with the address of the next one and a spare word. Its root slot follows. Shared with TypeScript.
inline constexpr uint32_t kMessageHeaderWords = 2;

// The packers read and write whole vectors, so this many bytes past the end of a run must be theirs.
// Shared with TypeScript.
inline constexpr size_t kSlackBytes = 64;

// V8 keeps a whole string for as long as any slice of it lives, so no string that JS slices is larger.
// Shared with TypeScript.
inline constexpr size_t kSharedTextBytes = 16 * size_t{1024};

// A slot of two words.
struct Pair {
  int32_t first;
  int32_t second;
};

// What JS filled for a packer. The memory is JS's, and stays put for the length of one call.
struct FilledTape {
  std::span<const int32_t> words;
  ByteView bytes;
  // Every string, joined, with kSlackBytes after it.
  std::span<const char16_t> text;

  // No format writes more than 16 bytes for a word, or 3 for a unit of text.
  size_t packedBound() const { return words.size() * 16 + (bytes.size() + text.size()) * 3 + kSlackBytes; }
};

// What an unpacker fills for JS. It belongs to whichever thread holds it.
struct Tape {
  Run<int32_t> words;
  // ASCII strings, which JS can keep at a byte a character.
  Bytes narrow;
  // All other strings.
  Run<char16_t> wide;
  Bytes blobs;

  size_t sizeBytes() const { return words.size() * 4 + narrow.size() + wide.size() * 2 + blobs.size(); }

  void clear() {
    words.clear();
    narrow.clear();
    wide.clear();
    blobs.clear();
  }

  // Every allocation is an even number of words, which keeps 64-bit slots aligned.
  uint32_t allocate(size_t count) {
    const size_t even = (count + 1) & ~size_t{1};
    const auto at = static_cast<uint32_t>(words.size());
    words.room(even);
    words.commit(even);
    return at;
  }

  template <typename T>
  void put(uint32_t at, T value) {
    store(words.data() + at, value);
  }

  void putPair(uint32_t at, size_t first, size_t second) {
    put(at, Pair{static_cast<int32_t>(first), static_cast<int32_t>(second)});
  }

  void putBlob(uint32_t at, ByteView content) {
    putPair(at, blobs.size(), blobs.size() + content.size());
    blobs.append(content);
  }
};

}  // namespace tagwire
