// A field of Protocol Buffers may come any number of times, and a message in any number of pieces. This is what lets
// the unpacker add to what is already on the tape, in time that grows only with the input.
#pragma once

#include <vector>

#include "codec/protobuf-table.h"
#include "codec/tape.h"

namespace tagwire::protobuf {

// A record starts as zeros: every flag unset, every list empty, and every address 0, which no record has.
[[gnu::always_inline]] inline uint32_t allocateZeros(Tape& tape, uint32_t words) {
  constexpr uint32_t kStep = 8;
  int32_t* const start = tape.words.room(words + kStep);
  for (uint32_t done = 0; done < words; done += kStep) std::memset(start + done, 0, kStep * sizeof(int32_t));
  return tape.allocate(words);
}

// A list on the tape has its capacity in the word before it, and moves to twice the room when that is used up.
inline constexpr uint32_t kListHeaderWords = 2;

// Moves the list in `slot` to the end of the tape, with room for `capacity` elements and kSlackBytes after those.
inline void moveList(Tape& tape, uint32_t slot, size_t capacity, size_t elementWords) {
  tape.words.room(kListHeaderWords + capacity * elementWords + kSlackBytes / 4 + 1);
  const uint32_t first = tape.allocate(kListHeaderWords + capacity * elementWords) + kListHeaderWords;
  int32_t* const words = tape.words.data();
  words[first - 1] = static_cast<int32_t>(capacity);
  if (words[slot + 1] > 0) std::copy_n(words + words[slot], words[slot + 1] * elementWords, words + first);
  tape.put(slot, first);
}

// Adds one element to the list in `slot`, and gives its address.
[[gnu::always_inline]] inline uint32_t appendElement(Tape& tape, uint32_t slot, uint32_t elementWords) {
  constexpr size_t kLeastCapacity = 4;
  const int32_t count = tape.words.data()[slot + 1];
  if (count == 0 || count == tape.words.data()[tape.words.data()[slot] - 1]) {
    moveList(tape, slot, std::max(kLeastCapacity, 2 * static_cast<size_t>(count)), elementWords);
  }
  int32_t* const words = tape.words.data();
  words[slot + 1] = count + 1;
  return words[slot] + count * elementWords;
}

// The unknown fields of one message and of all that it holds. It lives for one message, on one thread.
class KeptFields {
 public:
  // Adds to those that belong in the bytes slot at `slot`.
  void add(uint32_t slot, ByteView fields);
  // How many runs there are, each of one record.
  size_t pieces() const { return pieces_.size(); }
  // Joins each record's pieces, in the order in which they came.
  void putOn(Tape& tape);

 private:
  struct Piece {
    uint32_t slot;
    size_t start;
    size_t size;
  };

  Bytes bytes_;
  std::vector<Piece> pieces_;
};

// Whether the record at `base` has, so far, what `entry` demands of it.
inline bool meets(const Entry& entry, const int32_t* base) {
  if (entry.place == Place::Single) return base[entry.flagAt] != 0;
  const auto count = static_cast<uint32_t>(base[entry.at + 1]);
  return count >= entry.field->node.rules->minSize && count <= entry.field->node.rules->maxSize;
}

// Sets the fault, with its offset, unless the value in `slot` and all that it holds meet their demands. `end` is where
// the nearest message around it ended, of those that note that.
bool checkDemands(const Node& node, const Tape& tape, uint32_t slot, size_t end, Fault& fault);

}  // namespace tagwire::protobuf
